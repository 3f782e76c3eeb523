#pragma once

#include <memory>

#include "host/plan/simulator.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// A simulator that splits each batch among the ranks, by whole chunks. `settings` are the experiment's, filled in.
std::unique_ptr<Simulator> make_cluster_simulator(std::unique_ptr<Simulator> own, const Problem& problem,
                                                  const Experiment& experiment, const Settings& settings);

}  // namespace lyapsim
