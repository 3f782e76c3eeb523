#include "host/judge/comparison.hpp"

#include <algorithm>

#include "host/base/text/diagnosis.hpp"
#include "host/judge/verdicts/match.hpp"
#include "host/judge/verdicts/rates.hpp"
#include "host/judge/verdicts/verdict.hpp"
#include "host/model/problems/rescaling.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/schedule.hpp"
#include "host/simulate/trial_run.hpp"

namespace lyapsim {
namespace {

// The covariance is left out if the change of coordinates would cancel all but this share of its terms, since their
// rounding would then show.
Checkpoint in_coordinates(const Transform& T, const Checkpoint& user, double least_share) {
  Checkpoint own{.iteration = user.iteration, .overflowed = user.overflowed, .mean_error = T(user.mean_error)};
  const Eigen::VectorXd deviations = view(user.error.variance).cwiseSqrt();
  const Eigen::VectorXd terms = (T * Eigen::MatrixXd(deviations.asDiagonal())).rowwise().squaredNorm();
  own.error.variance = to_vector(terms);
  if (!user.error.covariance) return own;
  const Eigen::MatrixXd covariance = T.covariance(view(*user.error.covariance));
  own.error.variance = to_vector(covariance.diagonal().cwiseMax(0));
  if (!(covariance.diagonal().array() < least_share * terms.array()).any())
    own.error.covariance = to_matrix(covariance);
  return own;
}

// Its mean is moved towards the predicted one, by as much as theory may be off.
Checkpoint with_allowance(Checkpoint measured, const Prediction& prediction, const std::vector<double>& errors) {
  for (std::size_t k = 0; k < errors.size(); ++k) {
    const double predicted = prediction.bias ? (*prediction.bias)[k] : 0;
    measured.mean_error[k] -= std::clamp(measured.mean_error[k] - predicted, -errors[k], errors[k]);
  }
  return measured;
}

// The replication with the largest error is the likeliest to have gone to another root.
std::optional<OtherRoot> other_root(const Instance& instance, const Prediction& prediction,
                                    const Eigen::MatrixXd& errors) {
  const WrittenProblem* problem = instance.problem.written();
  if (problem == nullptr || problem->affine || !problem->has_matrices() || !problem->field.has_root ||
      errors.cols() == 0)
    return std::nullopt;
  Eigen::Index worst = 0;
  const Eigen::ArrayXd sizes = errors.colwise().norm();
  if (!sizes.allFinite() || !(sizes.maxCoeff(&worst) > 2 * view(prediction.bias.value_or(std::vector{0.0})).norm()))
    return std::nullopt;
  const std::optional<std::vector<double>> root =
      other_root_near(*problem, instance.problem.arrays, to_vector(errors.col(worst) + view(instance.theta_star)));
  if (!root) return std::nullopt;
  const Eigen::VectorXd apart = view(*root) - view(instance.theta_star);
  const Eigen::Index count = ((errors.colwise() - apart).colwise().norm().array() < apart.norm() / 3).count();
  return count > 0 ? std::optional(OtherRoot{*root, count, errors.cols()}) : std::nullopt;
}

}  // namespace

Comparison compare(const Instance& instance, const Settings& settings, const Predictions::Entry& predictions,
                   const AlgorithmResult& algorithm, const Evidence::Advice& advice) {
  const std::vector<Checkpoint>& all = algorithm.checkpoints;
  std::vector<std::int64_t> iterations;
  iterations.reserve(all.size());
  for (const Checkpoint& checkpoint : all) iterations.push_back(checkpoint.iteration);
  const auto at = [&](std::optional<std::size_t> k) { return k ? &all[*k] : nullptr; };
  const Checkpoint* users_earlier = at(decade_before(iterations));
  const Checkpoint* users_previous = at(latest_before(iterations, 1.7));

  Eigen::MatrixXd errors = view(algorithm.final_parameters).transpose();
  errors.colwise() -= view(instance.theta_star);
  const auto rescaled = [&](const Checkpoint* user, double least_share) -> std::optional<Checkpoint> {
    if (user == nullptr) return std::nullopt;
    return instance.rescaling ? in_coordinates(instance.rescaling->basis.from_user, *user, least_share) : *user;
  };
  Circumstances circumstances = predictions.circumstances;
  circumstances.other_root = other_root(instance, algorithm.prediction, errors);
  if (!lacks_root(algorithm.prediction.diagnosis) && !settings.counts_episodes)
    circumstances.steps_for_a_digit = steps_for_a_digit(all, algorithm.prediction.scaling_exponent);
  if (instance.rescaling) errors = instance.rescaling->basis.from_user * errors;
  const std::optional<Checkpoint> earlier = rescaled(users_earlier, 1e-14);
  const std::optional<Checkpoint> previous = rescaled(users_previous, 1e-14);

  const auto judged = [&](const Checkpoint& users_last, double tolerance, const Evidence::Advice& own_advice) {
    Checkpoint last = rescaled(&users_last, 1e-11).value();
    std::int64_t measured = settings.replications;
    if (!last.error.covariance && all.back().error.covariance && last.overflowed == 0) {
      last = moments_of(errors, last.iteration, algorithm.prediction.scaling_exponent);
      measured = errors.cols();
    }
    return judge({.prediction = predictions.compared,
                  .last = last,
                  .earlier = earlier ? &*earlier : nullptr,
                  .replications = settings.replications,
                  .tolerance = tolerance,
                  .magnitude = magnitude_of(instance, initial_theta(instance.problem, settings)),
                  .previous = previous ? &*previous : nullptr,
                  .errors = errors,
                  .measured = measured,
                  .circumstances = circumstances,
                  .advice = own_advice,
                  .reported = {algorithm.prediction, all.back(), users_earlier}});
  };
  // Doubt about theory never widens `agrees`, but it can take away the ground for another verdict.
  if (circumstances.covariance_error > 0 || !circumstances.mean_errors.empty()) {
    const Checkpoint allowed = with_allowance(all.back(), algorithm.prediction, circumstances.mean_errors);
    circumstances.agrees_within_doubt =
        judged(allowed, settings.tolerance + circumstances.covariance_error, {}).verdict == Verdict::agrees;
  }
  return judged(all.back(), settings.tolerance, advice);
}

}  // namespace lyapsim
