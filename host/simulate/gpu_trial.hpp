#pragma once

#include <functional>

#include "host/model/problems/instance.hpp"
#include "host/simulate/plan/simulator.hpp"
#include "lyapsim/experiment.hpp"

// Before a run takes a GPU, it tries its own plan there.
namespace lyapsim {

// The first steps of a batch in the run's launch shapes, against the CPU. Throws std::runtime_error, with the remedy.
void check_gpu(Simulator& gpu, const Hardware& hardware, const Plan& plan, std::int64_t replications);

// What this many replications would take.
using RunTimer = std::function<double(const Plan& plan, const Hardware& hardware, std::int64_t replications)>;
double seconds_of_run(const Plan& plan, const Hardware& hardware, std::int64_t replications);

// Fills in the settings' hardware, and returns the GPU's name if it takes one. One that was not asked for must be the
// faster, and gives way to the CPU if it fails its check.
std::string choose_backend(const Instance& instance, const std::vector<Algorithm>& algorithms,
                           const std::vector<FittedAlgorithm>& fitted, Settings& settings, const Warn& warn,
                           const RunTimer& seconds = seconds_of_run);

// Of the settings' replications, on each rank.
std::int64_t share_of_rank(const Settings& settings);

}  // namespace lyapsim
