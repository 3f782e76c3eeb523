#pragma once

#include "kernels/core/teams/portable.hpp"

// Gaussian draws, two from each two words by Box and Muller's method.
namespace lyapsim::normal {

inline constexpr double kTurn = 6.283185307179586476925;
inline constexpr double kWordScale = 0x1p-32;

// Philox blocks that a step with this many draws takes.
LYAPSIM_PORTABLE constexpr int blocks(int draws) { return (draws + 3) / 4; }

// They follow each other from word 2⁶² of the replication's stream, far from the words that pick outcomes.
LYAPSIM_PORTABLE constexpr std::uint64_t first_block(std::uint64_t steps_done, int draws) {
  return (std::uint64_t{1} << 60U) + steps_done * blocks(draws);
}

// The vector Lξ, for standard Gaussians ξ. L is stored column by column, and is zero above its diagonal.
struct Noise {
  const double* factor;
  LYAPSIM_KNOWN(std::int32_t, rank);  // L's columns, or 0 if there is no such noise
};

// Strictly between 0 and 1.
LYAPSIM_PORTABLE double uniform_of(std::uint32_t word) { return (word + 0.5) * kWordScale; }

struct Pair {
  double first, second;
};

LYAPSIM_PORTABLE Pair from_words(std::uint32_t radial, std::uint32_t angular) {
  const double radius = std::sqrt(-2 * std::log(uniform_of(radial)));
  const double angle = kTurn * uniform_of(angular);
  return {radius * std::cos(angle), radius * std::sin(angle)};
}

}  // namespace lyapsim::normal
