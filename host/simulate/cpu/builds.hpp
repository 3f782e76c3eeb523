#pragma once

#include "kernels/cpu/fast_paths/kernels.hpp"
#include "kernels/cpu/generic/kernels.hpp"
#include "kernels/cpu/generic/path.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim::cpu {

// The kernels that were compiled for one instruction set.
struct Build {
  InstructionSet instructions;
  std::int64_t highway_bit;  // 0 if every processor has it
  const GenericKernels* generic;
  const PathKernels* paths;
  const FastPaths* fast_paths;
};

// For one that this build has.
const Build& build_for(InstructionSet instructions);

}  // namespace lyapsim::cpu
