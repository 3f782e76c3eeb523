#pragma once

#include <platform.cuh>

#include "kernels/core/random/philox.hpp"

// A replication's random words.
namespace lyapsim::cuda {

// Words 4·index to 4·index + 3. They come from cuRAND, but in code that is compiled at run time, which lacks its
// headers.
__device__ __forceinline__ philox::Block philox_block(std::uint64_t seed, std::uint64_t replication,
                                                      std::uint64_t index) {
#ifdef __CUDACC_RTC__
  // As philox::block, whose products NVRTC would form with all 64 bits of their factors.
  using namespace philox;
  Block x{{low(index), high(index), low(replication), high(replication)}};
  LYAPSIM_UNROLLED
  for (std::uint32_t round = 0; round < kRounds; ++round) {
    x = {{__umulhi(kMultiplier1, x.word[2]) ^ x.word[1] ^ (low(seed) + round * kKeyStep0), kMultiplier1 * x.word[2],
          __umulhi(kMultiplier0, x.word[0]) ^ x.word[3] ^ (high(seed) + round * kKeyStep1), kMultiplier0 * x.word[0]}};
  }
  return x;
#else
  const uint4 words = curand_Philox4x32_10(
      {philox::low(index), philox::high(index), philox::low(replication), philox::high(replication)},
      {philox::low(seed), philox::high(seed)});
  return {{words.x, words.y, words.z, words.w}};
#endif
}

}  // namespace lyapsim::cuda
