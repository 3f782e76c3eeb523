#pragma once

#include <filesystem>
#include <memory>
#include <optional>

#include "host/simulate/plan/simulator.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// A simulator that splits each batch among the ranks, by whole chunks. `settings` are the experiment's, filled in.
// If all ranks see the run's folder, each saves its own rows there.
std::unique_ptr<Simulator> make_cluster_simulator(std::unique_ptr<Simulator> own, const Problem& problem,
                                                  const Experiment& experiment, const Settings& settings,
                                                  const std::optional<std::filesystem::path>& folder);

}  // namespace lyapsim
