#pragma once

#include <functional>
#include <memory>

#include "host/simulation/written_simulator.hpp"

namespace lyapsim {

using MakeSimulator = std::function<std::unique_ptr<Simulator>(const Plan& plan)>;
using MakeWrittenSimulator = std::function<std::unique_ptr<WrittenSimulator>(const Plan& plan)>;

// For any plan: the first takes its algorithms that have kernels of their own, and the second those that run from
// equations. The first draws the path for both if it can, and otherwise both draw the same one.
std::unique_ptr<Simulator> make_joint_simulator(const Plan& plan, const MakeSimulator& built_in,
                                                const MakeWrittenSimulator& written);

}  // namespace lyapsim
