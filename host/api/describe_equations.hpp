#pragma once

#include "host/api/runner.hpp"

namespace lyapsim {

// What was understood of a written problem, and of each algorithm that runs from equations.
std::vector<std::string> describe_equations(const Runner& runner, const Experiment& experiment);

}  // namespace lyapsim
