#pragma once

#include "host/model/algorithms/fitted.hpp"
#include "lyapsim/experiment.hpp"

// What is refused before any work. All of it throws InputError.
namespace lyapsim {

const Settings& checked_settings(const Experiment& e);

// That the algorithm can take the steps of a simulation.
void check_iterations(const FittedAlgorithm& fitted, const Settings& settings);

}  // namespace lyapsim
