#include "host/analysis/moment_allowance.hpp"

#include <algorithm>

#include "host/simulation/fitting.hpp"

namespace lyapsim {
namespace {

// A run to a target error cannot go by those that it has so far, since a stop would then change its predictions.
double fewest_replications(const Instance& instance, const Experiment& experiment) {
  constexpr double kFewestControlled = 256;
  if (!experiment.until_error) return static_cast<double>(experiment.replications);
  // A plain 95 % interval is narrowest where the errors are Gaussian, and alike in all directions.
  const double needed = 2 * 1.96 * 1.96 / (instance.problem.dimension() * std::pow(*experiment.until_error, 2));
  const double plain = std::max(needed, static_cast<double>(Settings{}.replications));
  return std::min(experiment.estimator == Estimator::controlled ? kFewestControlled : plain,
                  static_cast<double>(experiment.max_replications));
}

}  // namespace

// A verdict needs some moments to tell a slow start, so those have a floor. It does not need them to be exact.
MomentAllowance allowance_in_run(const FittedAlgorithm& fitted, const Instance& instance,
                                 const Experiment& experiment) {
  constexpr double kFloor = 2;
  constexpr double kExactFloor = 0.15;  // by an estimate that errs high, what a single group of replications takes
  const double simulation =
      fewest_replications(instance, experiment) * estimate_seconds(fitted, instance, experiment.iterations);
  return {.seconds = std::max(simulation / 10, kFloor), .exact_seconds = std::max(simulation / 2, kExactFloor)};
}

}  // namespace lyapsim
