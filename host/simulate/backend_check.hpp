#pragma once

#include <span>
#include <string>
#include <vector>

#include "host/simulate/plan/simulator.hpp"
#include "kernels/cuda/shape.hpp"
#include "lyapsim/experiment.hpp"

// Short checks and timings of a back end.
namespace lyapsim {

// Every rule with its defaults, and with each word that one of its parameters takes.
std::vector<std::string> every_algorithm();

// A plan for those of the experiment's algorithms that apply, which are left in it.
Plan plan_for(const Problem& problem, Experiment& experiment);

// The size of a batch that has the launch shapes of a run with this many replications, and no more than that takes.
std::int64_t trial_batch(const Simulator& simulator, std::int64_t replications);

// Holds the first steps of a batch of the plan on a GPU, and the statistics of them, to the CPU's.
struct BatchCheck {
  double difference;  // the largest, relative to θ
  std::string fault;  // sentences that name the algorithms and the kernels, or empty
};
BatchCheck check_batch(Simulator& gpu, const cuda::DeviceLimits& device, const Plan& plan, std::int64_t count,
                       std::int64_t steps);

// The largest, as a share of the largest expected entry. It is 0 where the expected numbers have overflowed.
double relative_difference(std::span<const double> expected, std::span<const double> found);

// How far, relatively, rounding may take its iterates from another back end's.
double rounding_of(const Plan& plan);

// With the CPU's, for the first chunk of the batch that the simulator has observed.
bool statistics_agree(const Plan& plan, Simulator& simulator);

// Steps a second, over all replications of a batch, from 50 ms of work.
double measure_speed(Simulator& simulator, std::int64_t replications);

}  // namespace lyapsim
