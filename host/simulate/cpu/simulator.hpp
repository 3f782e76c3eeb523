#pragma once

#include <memory>
#include <vector>

#include "host/simulate/plan/simulator.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim::cpu {

// The instruction sets that both this build and this processor have, the widest first.
std::vector<InstructionSet> instruction_sets();

int default_threads();

// Of equations. The evaluator gives the same bits as compiled code, and spares a short run the compiler.
enum class Execution : std::uint8_t {
  compiled,
  evaluated,
  across_coordinates,  // compiled so, even where that is slower
};

// The plan must outlive the simulator.
std::unique_ptr<Simulator> make_simulator(const Plan& plan, InstructionSet instructions, int threads,
                                          Execution execution = Execution::compiled);

}  // namespace lyapsim::cpu
