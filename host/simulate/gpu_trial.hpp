#pragma once

#include <functional>

#include "host/model/problems/instance.hpp"
#include "host/simulate/plan/simulator.hpp"
#include "lyapsim/experiment.hpp"

// Before a run takes a GPU, it tries its own plan there.
namespace lyapsim {

// The first steps of a batch in the run's launch shapes, against the CPU. Throws std::runtime_error, with the remedy.
void check_gpu(Simulator& gpu, const Hardware& hardware, const Plan& plan, std::int64_t replications);

// Of a GPU's memory, for the second simulator that the controlled estimator has.
inline constexpr double kNoiseShareOfGpu = 0.25;

// The simulator of a run's algorithms, on hardware that is filled in. A GPU's has passed its check.
std::unique_ptr<Simulator> make_run_simulator(const Plan& plan, const Settings& settings);

// What this many replications would take. The simulator is the hardware's, but for having one thread.
using RunTimer =
    std::function<double(Simulator& simulator, const Plan& plan, const Hardware& hardware, std::int64_t replications)>;
double seconds_of_run(Simulator& simulator, const Plan& plan, const Hardware& hardware, std::int64_t replications);

// All are empty if the run is on the CPU.
struct ChosenGpu {
  std::string name;
  std::unique_ptr<const Plan> plan;
  std::unique_ptr<Simulator> simulator;
};

// Fills in the settings' hardware. A GPU that was not asked for must be the faster, and gives way to the CPU if it
// fails its check.
ChosenGpu choose_backend(const Instance& instance, const std::vector<Algorithm>& algorithms,
                         const std::vector<FittedAlgorithm>& fitted, Settings& settings, const Warn& warn,
                         const RunTimer& seconds = seconds_of_run);

}  // namespace lyapsim
