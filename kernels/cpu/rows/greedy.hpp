#pragma once

#include <array>
#include <limits>

#include "kernels/cpu/lanes.hpp"

// The best action of a state, with no branch. Reads past the state's actions, up to a multiple of four.
namespace lyapsim::cpu::HWY_NAMESPACE {

using Four = hn::FixedTag<double, 4>;

struct Best {
  double value;
  int action;
};

// From position `missing_actions` on: +∞ for each action that is there, and then −∞.
alignas(64) inline constexpr auto kCeilings = [] {
  std::array<double, 2 * kMostSprintActions> ceilings{};
  for (int k = 0; k < 2 * kMostSprintActions; ++k) {
    ceilings.at(k) = (k < kMostSprintActions ? 1 : -1) * std::numeric_limits<double>::infinity();
  }
  return ceilings;
}();

// values(a) gives those of actions a to a + 3. The minimum takes the ceiling for a NaN, so a real action always wins.
template <int kFours, class Values>
HWY_INLINE Best best_of(const RowOutcome& outcome, Values values) {
  hn::Vec<Four> capped[kFours];
  unrolled<kFours>([&](int k) {
    capped[k] = hn::Min(values(4 * k), hn::LoadU(Four(), &kCeilings[outcome.missing_actions] + 4 * k));
  });
  hn::Vec<Four> most = capped[0];
  unrolled<kFours - 1>([&](int k) { most = hn::Max(most, capped[k + 1]); });
  most = hn::Max(most, hn::SwapAdjacentBlocks(most));
  most = hn::Max(most, hn::Shuffle01(most));
  unsigned best = 0;
  unrolled<kFours>([&](int k) {
    std::uint8_t bits[8];
    hn::StoreMaskBits(Four(), hn::Eq(capped[k], most), bits);
    best |= unsigned{bits[0]} << (4 * k);
  });
  return {hn::GetLane(most), __builtin_ctz(best)};
}

template <int kFours>
HWY_INLINE Best best_in(const RowOutcome& outcome, const double* theta) {
  return best_of<kFours>(outcome, [&](int a) { return hn::LoadU(Four(), theta + outcome.next_pair + a); });
}

// Calls body(a constant) with the fewest fours that hold any state's actions.
template <class Body>
HWY_INLINE void with_fours(int max_actions, Body body) {
  if (max_actions <= 4) return body(std::integral_constant<int, 1>());
  if (max_actions <= 8) return body(std::integral_constant<int, 2>());
  return body(std::integral_constant<int, kMostSprintActions / 4>());
}

}  // namespace lyapsim::cpu::HWY_NAMESPACE
