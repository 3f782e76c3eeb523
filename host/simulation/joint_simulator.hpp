#pragma once

#include <functional>
#include <memory>

#include "host/plan/simulator.hpp"

namespace lyapsim {

using MakeSimulator = std::function<std::unique_ptr<Simulator>(const Plan& plan)>;

// For any plan: the first takes its algorithms that have kernels of their own, and the second those that run from
// equations. Both draw the same path.
std::unique_ptr<Simulator> make_joint_simulator(const Plan& plan, const MakeSimulator& built_in,
                                                const MakeSimulator& written);

}  // namespace lyapsim
