#include "host/theory/built_in/coordinates.hpp"

#include "host/model/problems/rescaling.hpp"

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

TheoryCoordinates::TheoryCoordinates(const Instance& instance, std::int64_t iterations, const Budget& budget,
                                     Allowance& allowance)
    : instance_(instance),
      iterations_(iterations),
      budget_(budget),
      allowance_(allowance),
      rescaled_(instance.rescaling ? instance.rescaling->instance : instance,
                instance.rescaling ? instance.rescaling->basis : Basis{}, iterations, budget, allowance) {}

Theory& TheoryCoordinates::on_users_features() {
  const Identified* identified = identified_part(instance_);
  if (!on_users_features_) {
    on_users_features_.emplace(identified != nullptr ? identified->part.instance : instance_,
                               identified != nullptr ? identified->part.basis : Basis{}, iterations_, budget_,
                               allowance_);
  }
  return *on_users_features_;
}

TheoryCoordinates::WithTheory TheoryCoordinates::with_theory(const FittedAlgorithm& algorithm) {
  if (!instance_.rescaling || algorithm.whitened) return {rescaled_, algorithm};
  const bool has_features = instance_.problem.info().has_features();
  if (has_features && identified_part(instance_) == nullptr) return {on_users_features(), algorithm};
  WithTheory subject{has_features ? on_users_features() : rescaled_, algorithm};
  const Basis& basis = subject.theory.basis;
  const Eigen::Index d = instance_.problem.dimension();
  for (std::vector<double>* entries : {&subject.algorithm.gain_matrix, &subject.algorithm.momentum_matrix}) {
    if (entries->empty()) continue;
    const Eigen::MatrixXd half = basis.from_user * Eigen::Map<Eigen::MatrixXd>(entries->data(), d, d);
    const Eigen::MatrixXd matrix = (basis.to_user.transposed() * half.transpose()).transpose();
    entries->assign(matrix.data(), matrix.data() + matrix.size());
  }
  return subject;
}

Prediction TheoryCoordinates::for_user(const WithTheory& subject, Prediction prediction) {
  return transformed(std::move(prediction), subject.theory.basis.to_user);
}

Prediction TheoryCoordinates::for_comparison(const WithTheory& subject, Prediction prediction) const {
  return &subject.theory == &rescaled_ ? prediction : for_comparison(for_user(subject, std::move(prediction)));
}

Prediction TheoryCoordinates::for_comparison(Prediction prediction) const {
  return transformed(std::move(prediction), rescaled_.basis.from_user);
}

}  // namespace lyapsim
