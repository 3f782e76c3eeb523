#pragma once

#include <memory>
#include <vector>

#include "host/plan/simulator.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim::cpu {

// The instruction sets that both this build and this processor have, the widest first.
std::vector<InstructionSet> instruction_sets();

int default_threads();

// The plan must outlive the simulator.
std::unique_ptr<Simulator> make_simulator(const Plan& plan, InstructionSet instructions, int threads);

}  // namespace lyapsim::cpu
