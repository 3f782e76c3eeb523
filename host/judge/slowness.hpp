#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/model/problems/instance.hpp"
#include "host/simulate/plan/plan.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// A sentence with a cheaper command, if the run would take hours on this many cores. The command keeps the user's
// options.
std::optional<std::string> slowness(const Instance& instance, const Experiment& experiment,
                                    const std::vector<FittedAlgorithm>& all_fitted, int cores);

}  // namespace lyapsim
