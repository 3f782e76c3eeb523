#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "host/problems/instance.hpp"
#include "kernels/plan.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

// Of θ*, θ_0 and the rewards or the noise, in coordinates that do not depend on the user's units: what makes an error
// huge or negligible.
double magnitude_of(const Instance& instance, const std::vector<double>& initial_theta);

// The largest error of a few short replications, over that magnitude.
struct Growth {
  double factor = 0;
  std::int64_t iteration = 0;  // at which it was found
};

// Runs the rule's first steps for real, since linearised theory cannot tell what it does far from θ*. The paths are
// the same in every trial, and are not the run's. Nothing if even a short trial would take long.
std::optional<Growth> trial_run(const Instance& instance, const Method& method, const Settings& settings);

}  // namespace lyapsim
