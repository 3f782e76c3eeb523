#include "host/analysis/moment_allowance.hpp"

#include <algorithm>

#include "host/simulation/fitting.hpp"

namespace lyapsim {

// A verdict needs some moments to tell a slow start, so those have a floor. It does not need them to be exact.
MomentAllowance allowance_in_run(const FittedAlgorithm& fitted, const Instance& instance,
                                 const Experiment& experiment) {
  constexpr double kFloor = 2;
  constexpr double kExactFloor = 0.15;  // by an estimate that errs high, what a single group of replications takes
  const auto replications =
      static_cast<double>(experiment.until_error ? experiment.max_replications : experiment.replications);
  const double simulation = replications * estimate_seconds(fitted, instance, experiment.iterations);
  return {.seconds = std::max(simulation / 10, kFloor), .exact_seconds = std::max(simulation / 2, kExactFloor)};
}

}  // namespace lyapsim
