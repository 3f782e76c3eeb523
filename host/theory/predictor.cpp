#include "host/theory/predictor.hpp"

#include "host/problems/rescaling.hpp"

namespace lyapsim {
namespace {

Prediction transformed(Prediction p, const Transform& T) {
  const auto change = [&](Matrix& covariance) { covariance = to_matrix(T.covariance(view(covariance))); };
  for (std::optional<Matrix>* covariance : {&p.covariance, &p.increment_covariance}) {
    if (*covariance) change(**covariance);
  }
  for (std::optional<std::vector<double>>* mean : {&p.bias, &p.step_bias}) {
    if (*mean) *mean = T(**mean);
  }
  for (ExactMoments& moments : p.finite_n) change(moments.covariance), moments.mean_error = T(moments.mean_error);
  if (p.at_n) change(p.at_n->covariance), p.at_n->mean_error = T(p.at_n->mean_error);
  return p;
}

}  // namespace

Predictor::Predictor(const Instance& instance, std::int64_t iterations, const Budget& budget, Stopwatch& stopwatch)
    : instance_(instance),
      iterations_(iterations),
      budget_(budget),
      stopwatch_(stopwatch),
      rescaled_(instance.rescaling ? instance.rescaling->instance : instance,
                instance.rescaling ? instance.rescaling->basis : Basis{}, iterations, budget, stopwatch) {}

Predictor::WithTheory Predictor::with_theory(const FittedAlgorithm& algorithm) {
  if (!instance_.rescaling || algorithm.whitened) return {rescaled_, algorithm};
  if (instance_.problem.info().has_features()) {
    if (!on_users_features_) on_users_features_.emplace(instance_, Basis{}, iterations_, budget_, stopwatch_);
    return {*on_users_features_, algorithm};
  }
  WithTheory subject{rescaled_, algorithm};
  const Basis& basis = rescaled_.basis;
  const Eigen::Index d = instance_.problem.dimension();
  for (std::vector<double>* entries : {&subject.algorithm.gain_matrix, &subject.algorithm.momentum_matrix}) {
    if (entries->empty()) continue;
    Eigen::Map<Eigen::MatrixXd> matrix(entries->data(), d, d);
    matrix = (basis.to_user.transposed() * (basis.from_user * matrix).transpose()).transpose().eval();
  }
  return subject;
}

Prediction Predictor::for_user(const WithTheory& subject, Prediction prediction) {
  return transformed(std::move(prediction), subject.theory.basis.to_user);
}

Prediction Predictor::for_comparison(const WithTheory& subject, Prediction prediction) const {
  return &subject.theory == &rescaled_ ? prediction : transformed(std::move(prediction), rescaled_.basis.from_user);
}

Prediction Predictor::for_comparison(Prediction prediction) const {
  return transformed(std::move(prediction), rescaled_.basis.from_user);
}

}  // namespace lyapsim
