#pragma once

#include "kernels/core/teams/portable.hpp"

namespace lyapsim::cuda {

// The outcomes of four consecutive steps, which one load brings.
struct alignas(16) FourOutcomes {
  std::int32_t of[4];
};

// The outcomes of one launch's steps, drawn once for all algorithms. The replications' outcomes of the same four steps
// stand side by side. Kernels read ahead, so outcomes of 0 follow the last step.
struct Path {
  static constexpr int kReadAhead = 64;  // steps

  FourOutcomes* fours;
  int replications;

  static LYAPSIM_PORTABLE int fours_for(int steps) { return (steps + kReadAhead + 3) / 4; }

  [[nodiscard]] LYAPSIM_PORTABLE FourOutcomes* four(int replication, int index) const {
    return fours + (std::int64_t{index} * replications + replication);
  }
  [[nodiscard]] LYAPSIM_PORTABLE const std::int32_t* at(int replication, int step) const {
    return four(replication, step >> 2)->of + (step & 3);
  }
};

}  // namespace lyapsim::cuda
