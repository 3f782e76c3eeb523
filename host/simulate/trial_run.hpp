#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "host/model/problems/instance.hpp"
#include "host/simulate/plan/plan.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

// Of θ*, θ_0 and the rewards or the noise, in coordinates that do not depend on the user's units: what makes an error
// huge or negligible.
double magnitude_of(const Instance& instance, const std::vector<double>& initial_theta);

// The errors θ − θ* of some replications at rising steps, in the user's coordinates, a column each. The paths are the
// same in every trial, and are not the run's. `take` returns whether to go on.
void run_trial(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings,
               std::int64_t replications, const std::vector<std::int64_t>& steps,
               const std::function<bool(std::int64_t n, Eigen::MatrixXd errors)>& take);

// What a few short replications showed.
struct TrialRun {
  double growth = 0;         // their largest error, over that magnitude
  std::int64_t peak_at = 0;  // the iteration at which it was found
  std::int64_t length = 0;
  double final_mse = 0;  // unscaled, in the user's coordinates
  double seconds = 0;    // by estimate
};

// Runs the rule's first steps for real, since linearised theory cannot tell what it does far from θ*.
// Nothing if even a short trial would take long.
std::optional<TrialRun> trial_run(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings);

}  // namespace lyapsim
