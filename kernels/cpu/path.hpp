#pragma once

#include <cstdint>

#include "kernels/cpu/group.hpp"
#include "kernels/plan.hpp"

// The entry points of path.cpp, which draws the sample paths of a group.
namespace lyapsim::cpu {

// The alias tables, arranged so that `draw` is two additions and two shifts. Edge 2c is cell c below its cut, and edge
// 2c + 1 from it on. A word plus its mode's origin has the cell in its high bits. Adding that cell's `lift` then
// leaves the edge in the high half, since the sum carries just if the word has reached the cut.
struct Edges {
  struct Next {
    std::int32_t shift, outcome;
  };
  const std::uint64_t* lift;    // of each cell
  const std::uint64_t* origin;  // of the mode that each edge leads to: its first cell, shifted up
  const Next* next;
};

constexpr std::uint64_t origin_of(const Mode& mode) {
  return static_cast<std::uint64_t>(mode.first_cell) << mode.shift;
}

Edges place_edges(const SamplerTables& sampler, Placer& at);

struct PathRequest {
  static constexpr int kMaxSteps = 512;
  Edges edges;
  std::uint64_t seed;
  std::uint64_t first_replication;
  std::uint64_t steps_done;
  int steps;
};

struct PathKernels {
  void (*draw_path)(const PathRequest& request, Mode* modes, Draws* path);
  // `scratch` has room for a step's Gaussians, rounded up to whole blocks.
  void (*draw_noise)(const PathRequest& request, const LinearModel& model, Slot* scratch, Slot* noise);
};

}  // namespace lyapsim::cpu
