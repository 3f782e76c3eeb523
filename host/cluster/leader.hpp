#pragma once

#include <memory>
#include <optional>

#include "kernels/simulator.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

int ranks_of(const Hardware& hardware);
int local_rank(const Hardware& hardware);
// Nothing outside a cluster.
std::optional<int> share_of_cores(const Hardware& hardware);

// A simulator that splits each batch among the ranks, by whole chunks. `settings` are the experiment's, filled in.
std::unique_ptr<Simulator> make_cluster_simulator(const Plan& plan, const Problem& problem,
                                                  const Experiment& experiment, const Settings& settings);

}  // namespace lyapsim
