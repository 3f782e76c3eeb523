#pragma once

#include "kernels/core/teams/portable.hpp"

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), keyed and counted as cuRAND does it.
namespace lyapsim::philox {

inline constexpr int kRounds = 10;
inline constexpr std::uint32_t kMultiplier0 = 0xD2511F53;
inline constexpr std::uint32_t kMultiplier1 = 0xCD9E8D57;
inline constexpr std::uint32_t kKeyStep0 = 0x9E3779B9;
inline constexpr std::uint32_t kKeyStep1 = 0xBB67AE85;

struct Block {
  std::uint32_t word[4];
};

LYAPSIM_PORTABLE constexpr std::uint32_t low(std::uint64_t x) { return static_cast<std::uint32_t>(x); }
LYAPSIM_PORTABLE constexpr std::uint32_t high(std::uint64_t x) { return static_cast<std::uint32_t>(x >> 32U); }

// Words 4·index to 4·index + 3 of the stream of curand_init(seed, replication, 0).
LYAPSIM_PORTABLE constexpr Block block(std::uint64_t seed, std::uint64_t replication, std::uint64_t index) {
  Block x{{low(index), high(index), low(replication), high(replication)}};
  std::uint32_t key0 = low(seed);
  std::uint32_t key1 = high(seed);
  for (int round = 0; round < kRounds; ++round, key0 += kKeyStep0, key1 += kKeyStep1) {
    const std::uint64_t a = std::uint64_t{kMultiplier0} * x.word[0];
    const std::uint64_t b = std::uint64_t{kMultiplier1} * x.word[2];
    x = {{high(b) ^ x.word[1] ^ key0, low(b), high(a) ^ x.word[3] ^ key1, low(a)}};
  }
  return x;
}

LYAPSIM_PORTABLE constexpr std::uint32_t word(std::uint64_t seed, std::uint64_t replication, std::uint64_t offset) {
  return block(seed, replication, offset / 4).word[offset % 4];
}

}  // namespace lyapsim::philox
