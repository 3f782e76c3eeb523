#pragma once

#include <memory>

#include "kernels/simulator.hpp"

namespace lyapsim::cuda {

// 0 steps a launch sizes them by time. The plan must outlive the simulator.
std::unique_ptr<Simulator> make_simulator(const Plan& plan, int device, std::int64_t steps_per_launch);

}  // namespace lyapsim::cuda
