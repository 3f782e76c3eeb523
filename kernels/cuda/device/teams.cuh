#pragma once

#include <platform.cuh>

#include "kernels/core/teams/team.hpp"
#include "kernels/cuda/device/launch.hpp"

// The teams of a GPU. See kernels/core/teams/team.hpp for what a team does.
namespace lyapsim::cuda {

// The threads of a block, on one replication.
template <class Number, bool kOneWarp>
struct BlockTeam : SoloTeam<Number> {
  static constexpr int kTallestBlock = 1;  // so that each row of a sparse product has a thread

  static __device__ __forceinline__ int size() { return kOneWarp ? kWarp : static_cast<int>(blockDim.x); }
  static __device__ __forceinline__ void barrier() { kOneWarp ? __syncwarp() : __syncthreads(); }

  static __device__ __forceinline__ void scatter(Number* array, int slot, Number x) {
    each(1, [&](int /*turn*/) { array[slot] = x; });
  }

  // Before the loop, all threads have read what it may overwrite. After it, all can read what it wrote.
  template <class Body>
  static __device__ __forceinline__ void each(int count, Body body) {
    barrier();
    LYAPSIM_ROLLED
    for (int k = static_cast<int>(threadIdx.x); k < count; k += size()) body(k);
    barrier();
  }

  // A warp takes a line, and its lanes the entries, which needs no division.
  template <class LineBody>
  static __device__ __forceinline__ void each_entry(int lines, LineBody line_body) {
    barrier();
    for (int line = kOneWarp ? 0 : static_cast<int>(threadIdx.x / kWarp); line < lines; line += size() / kWarp) {
      const auto body = line_body(line);
      LYAPSIM_ROLLED
      for (int k = static_cast<int>(threadIdx.x % kWarp); k < lines; k += kWarp) body(k);
    }
    barrier();
  }
};

template <class Number, TeamKind kKind>
using TeamOf =
    std::conditional_t<kKind == TeamKind::thread, SoloTeam<Number, kWarp>, BlockTeam<Number, kKind == TeamKind::warp>>;

// The first slot of a thread's replication, where each 32 are interleaved.
template <class Number>
__device__ __forceinline__ Number* interleaved(Number* all, std::int64_t replication, int slots) {
  return all + (replication / kWarp * kWarp * slots + replication % kWarp);
}

}  // namespace lyapsim::cuda
