#include "host/simulate/cpu/builds.hpp"

#include <hwy/targets.h>

#include <algorithm>
#include <array>
#include <stdexcept>

#include "host/simulate/cpu/simulator.hpp"

namespace lyapsim::cpu {
namespace {

constexpr std::array kBuilds{
#ifdef LYAPSIM_HAS_AVX512
    Build{InstructionSet::avx512, HWY_AVX3, &avx512_generic_kernels, &avx512_path_kernels, &avx512_fast_paths},
#endif
#ifdef LYAPSIM_HAS_AVX2
    Build{InstructionSet::avx2, HWY_AVX2, &avx2_generic_kernels, &avx2_path_kernels, &avx2_fast_paths},
#endif
#ifdef LYAPSIM_HAS_PORTABLE
    Build{InstructionSet::portable, 0, &portable_generic_kernels, &portable_path_kernels, &portable_fast_paths},
#endif
};

}  // namespace

std::vector<InstructionSet> instruction_sets() {
  std::vector<InstructionSet> sets;
  for (const Build& build : kBuilds) {
    if ((hwy::SupportedTargets() & build.highway_bit) == build.highway_bit) sets.push_back(build.instructions);
  }
  if (sets.empty())
    throw std::runtime_error("This build was made for another processor. Run tools/build, which builds for all.");
  return sets;
}

const Build& build_for(InstructionSet instructions) {
  return kBuilds.at(std::ranges::find(kBuilds, instructions, &Build::instructions) - kBuilds.begin());
}

}  // namespace lyapsim::cpu
