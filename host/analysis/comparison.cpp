#include "host/analysis/comparison.hpp"

#include <algorithm>
#include <cmath>

#include "host/linear_algebra/units.hpp"
#include "host/problems/rescaling.hpp"
#include "host/simulation/make_plan.hpp"
#include "host/simulation/schedule.hpp"
#include "host/simulation/trial_run.hpp"
#include "host/statistics/match.hpp"
#include "host/statistics/verdict.hpp"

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

}  // namespace

Comparison compare(const Instance& instance, const Settings& settings, const Forecast::Entry& forecast,
                   const AlgorithmResult& algorithm) {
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
  if (instance.rescaling) errors = instance.rescaling->basis.from_user * errors;
  const Checkpoint allowed = with_allowance(all.back(), algorithm.prediction, forecast.circumstances.mean_errors);
  Checkpoint last = rescaled(&allowed, 1e-11).value();
  std::int64_t measured = settings.replications;
  if (!last.error.covariance && all.back().error.covariance && last.overflowed == 0) {
    last = moments_of(errors, last.iteration, algorithm.prediction.scaling_exponent);
    measured = errors.cols();
  }
  const std::optional<Checkpoint> earlier = rescaled(users_earlier, 1e-14);
  const std::optional<Checkpoint> previous = rescaled(users_previous, 1e-14);
  return judge({.prediction = forecast.compared,
                .last = last,
                .earlier = earlier ? &*earlier : nullptr,
                .replications = settings.replications,
                .tolerance = settings.tolerance + forecast.circumstances.covariance_error,
                .magnitude = magnitude_of(instance, initial_theta(instance.problem, settings)),
                .previous = previous ? &*previous : nullptr,
                .errors = std::move(errors),
                .measured = measured,
                .circumstances = forecast.circumstances,
                .reported = {algorithm.prediction, all.back(), users_earlier}});
}

}  // namespace lyapsim
