#pragma once

#include <cstdint>

#include "kernels/cpu/generic/group.hpp"
#include "kernels/interface/tables.hpp"

// The entry points of path.cpp, which draws the sample paths of a group.
namespace lyapsim::cpu {

// The alias tables, arranged so that `draw` is two additions and two shifts. Side 2c is cell c below its cut, and side
// 2c + 1 from it on. A word plus its mode's origin has the cell in its high bits. Adding that cell's `lift` then
// leaves the side in the high half, since the sum carries just if the word has reached the cut.
struct BranchlessAlias {
  struct Next {
    std::int32_t shift, outcome;
  };
  const std::uint64_t* lift;    // of each cell
  const std::uint64_t* origin;  // of the mode that each side leads to: its first cell, shifted up
  const Next* next;
  bool has_one_mode;
};

constexpr std::uint64_t origin_of(const Mode& mode) {
  return static_cast<std::uint64_t>(mode.first_cell) << mode.shift;
}

BranchlessAlias place_branchless_alias(const SamplerTables& sampler, TableMemory& at);

struct PathRequest {
  static constexpr int kMaxSteps = 512;
  BranchlessAlias alias;
  std::uint64_t seed;
  std::uint64_t first_replication;
  std::uint64_t steps_done;
  int steps;
  std::uint64_t blocks_ahead[kLanes];  // of `first_block`, for the uniforms and the Gaussians of each lane
};

struct PathKernels {
  void (*draw_path)(const PathRequest& request, Mode* modes, Draws* path);
  // `scratch` has room for a step's Gaussians, rounded up to whole blocks.
  void (*draw_noise)(const PathRequest& request, const normal::Noise& gaussian, int dimension, Lanes* scratch,
                     Lanes* noise);
  // Four for each of this many Philox blocks.
  using DrawNumbers = void (*)(const PathRequest& request, std::uint64_t first_block, int blocks, Lanes* numbers);
  DrawNumbers draw_normals, draw_uniforms;
};

extern const PathKernels portable_path_kernels, avx2_path_kernels, avx512_path_kernels;

}  // namespace lyapsim::cpu
