#pragma once

#include <platform.cuh>

#include "kernels/core/random/philox.hpp"

// A replication's random words, from cuRAND's Philox.
namespace lyapsim::cuda {

// Words 4·index to 4·index + 3.
__device__ __forceinline__ uint4 philox_block(std::uint64_t seed, std::uint64_t replication, std::uint64_t index) {
  return curand_Philox4x32_10(
      {philox::low(index), philox::high(index), philox::low(replication), philox::high(replication)},
      {philox::low(seed), philox::high(seed)});
}

}  // namespace lyapsim::cuda
