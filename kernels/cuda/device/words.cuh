#pragma once

#include <platform.cuh>

#include "kernels/cuda/device/launch.hpp"

// A replication's random words, from cuRAND's Philox.
namespace lyapsim::cuda {

// Words 4·index to 4·index + 3.
__device__ __forceinline__ uint4 philox_block(std::uint64_t seed, std::uint64_t replication, std::uint64_t index) {
  curandStatePhilox4_32_10_t state;
  curand_init(seed, replication, 4 * index, &state);
  return curand4(&state);
}

// From any offset on. Where a warp shares the replication, each lane makes one block of 32, and hands it round.
template <bool kShared>
class Words {
 public:
  __device__ __forceinline__ Words(std::uint64_t seed, std::uint64_t replication, std::uint64_t offset)
      : seed_(seed), replication_(replication), index_(offset / 4), used_(offset % 4) {
    refill();
  }

  __device__ __forceinline__ std::uint32_t next() {
    if (used_ == 4 * kBlocks) {
      index_ += kBlocks;
      used_ = 0;
      refill();
    }
    const unsigned place = used_++;
    const std::uint32_t word =
        (place & 2U) == 0 ? ((place & 1U) == 0 ? block_.x : block_.y) : ((place & 1U) == 0 ? block_.z : block_.w);
    if constexpr (kShared) return __shfl_sync(0xFFFFFFFFU, word, static_cast<int>(place / 4));
    return word;
  }

 private:
  static constexpr unsigned kBlocks = kShared ? kWarp : 1;

  __device__ __forceinline__ void refill() {
    block_ = philox_block(seed_, replication_, index_ + threadIdx.x % kBlocks);
  }

  std::uint64_t seed_, replication_, index_;
  unsigned used_;
  uint4 block_{};
};

}  // namespace lyapsim::cuda
