#pragma once

#include "kernels/core/teams/portable.hpp"

// A histogram's bins are the leading bits of a double, so their width is relative. It keeps as many bits as leave no
// more than kMostBins with a value in them, which depends on the values alone and not on their order.
namespace lyapsim {

inline constexpr int kMostBins = 4096;
inline constexpr int kWidestShift = 52;  // leaves the sign and the exponent, which always fit

// Its place among all doubles. A bin is this, shifted to the right.
LYAPSIM_PORTABLE std::uint64_t rank_of(double x) {
  std::uint64_t bits = 0;
  if (x != 0) memcpy(&bits, &x, sizeof x);
  return bits >> 63U != 0 ? ~bits : bits | std::uint64_t{1} << 63U;
}

LYAPSIM_PORTABLE double with_rank(std::uint64_t rank) {
  const std::uint64_t bits = rank >> 63U != 0 ? rank ^ std::uint64_t{1} << 63U : ~rank;
  double x = 0;
  memcpy(&x, &bits, sizeof x);
  return x;
}

}  // namespace lyapsim
