#pragma once

#include <memory>

#include "host/plan/written_batch.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim::cpu {

// The evaluator gives the same bits as compiled code, and spares a short run the compiler.
enum class Execution : std::uint8_t { compiled, evaluated };

// The plan must outlive it. If the equations cannot be compiled, they are evaluated, and its notice says why.
std::unique_ptr<WrittenBatch> make_written_batch(const Plan& plan, InstructionSet instructions, int threads,
                                                 Execution execution);

}  // namespace lyapsim::cpu
