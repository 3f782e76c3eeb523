#pragma once

#include <array>
#include <limits>
#include <type_traits>

#include "kernels/cpu/lanes.hpp"

// What sprints of one replication share. Their vectors run along θ, eight coordinates to a slot.
namespace lyapsim::cpu::HWY_NAMESPACE {

using TabularJob = Job<TabularTables<double>>;

inline double* numbers(Slot* slots) { return reinterpret_cast<double*>(slots); }
inline const double* numbers(const Slot* slots) { return reinterpret_cast<const double*>(slots); }
inline double* row_of(const TabularJob& job, int lane) { return numbers(job.state) + lane * job.slots; }

inline void clear(Slot* slots, std::int64_t count) {
  for (std::int64_t k = 0; k < count; ++k) LaneTeam::store(slots + k, 0, 0);
}

// Loops over a vector are unrolled by a chunk of slots, and its length is rounded up to whole chunks.
inline constexpr std::int64_t kLongestChunk = 4;

constexpr std::int64_t length_of(std::int64_t dimension) {
  const std::int64_t slots = (dimension + kLanes - 1) / kLanes;
  return slots <= 2 ? 2 : (slots == 3 ? 3 : (slots + kLongestChunk - 1) / kLongestChunk * kLongestChunk);
}

// Calls body(a constant), with the first of these that equals x, or else with the last.
template <int kFirst, int... kRest, class Body>
inline void with_constant(std::int64_t x, Body body) {
  if constexpr (sizeof...(kRest) > 0) {
    if (x != kFirst) return with_constant<kRest...>(x, body);
  }
  body(std::integral_constant<int, kFirst>());
}

template <class Body>
inline void with_chunk(std::int64_t length, Body body) {
  with_constant<2, 3, kLongestChunk>(length, body);
}

template <int kChunk, class Body>
inline void each_slot(std::int64_t length, Body body) {
  for (int first = 0; first < (kChunk < kLongestChunk ? kChunk : length); first += kChunk)
    unrolled<kChunk>([&](int v) { body(first + v); });
}

// The slot of e_i that holds its 1.
inline LaneReal unit_vector(int i) {
  static constexpr Slot kIdentity[kLanes]{{{1}},
                                          {{0, 1}},
                                          {{0, 0, 1}},
                                          {{0, 0, 0, 1}},
                                          {{0, 0, 0, 0, 1}},
                                          {{0, 0, 0, 0, 0, 1}},
                                          {{0, 0, 0, 0, 0, 0, 1}},
                                          {{0, 0, 0, 0, 0, 0, 0, 1}}};
  return LaneTeam::load(kIdentity, i & (kLanes - 1));
}

// Calls body(1), …, body(actions − 1), each with a constant.
template <int kAction = 1, class Body>
inline void each_later_action(int actions, Body body) {
  if constexpr (kAction < kMostSprintActions) {
    if (kAction >= actions) return;
    body(kAction);
    each_later_action<kAction + 1>(actions, body);
  }
}

// a > b ? a : b, also where one is a NaN.
inline LaneReal greater_or_second(const LaneReal& a, const LaneReal& b) {
  return by_part([&](int p) { return hn::Max(a.part[p], b.part[p]); });
}

struct Best {
  double value;
  int action;
};

// From position `missing_actions` on: +∞ for each action that is there, and then −∞.
alignas(64) inline constexpr auto kCeilings = [] {
  std::array<double, std::size_t{2} * kMostSprintActions> ceilings{};
  for (int k = 0; k < 2 * kMostSprintActions; ++k) {
    ceilings.at(k) = (k < kMostSprintActions ? 1 : -1) * std::numeric_limits<double>::infinity();
  }
  return ceilings;
}();

// The minimum takes the ceiling for a NaN, so a real action always wins.
template <int kFours>
inline Best best_of_fours(const double* values, const double* ceilings) {
  const hn::FixedTag<double, 4> four;
  hn::Vec<decltype(four)> capped[kFours];
  unrolled<kFours>([&](std::ptrdiff_t k) {
    capped[k] = hn::Min(hn::LoadU(four, values + 4 * k), hn::LoadU(four, ceilings + 4 * k));
  });
  auto most = capped[0];
  unrolled<kFours - 1>([&](int k) { most = hn::Max(most, capped[k + 1]); });
  most = hn::Max(most, hn::SwapAdjacentBlocks(most));
  most = hn::Max(most, hn::Shuffle01(most));
  unsigned best = 0;
  unrolled<kFours>([&](int k) {
    std::uint8_t bits[8];
    hn::StoreMaskBits(four, hn::Eq(capped[k], most), bits);
    best |= unsigned{bits[0]} << (4 * k);
  });
  return {hn::GetLane(most), __builtin_ctz(best)};
}

// The next state's best action, with no branch on the sample. Reads up to kMostSprintActions past its first pair.
inline Best best_in(const RowOutcome& outcome, const double* theta, int max_actions) {
  const double* const values = theta + outcome.next_pair;
  const double* const ceilings = kCeilings.data() + outcome.missing_actions;
  if (max_actions <= 4) return best_of_fours<1>(values, ceilings);
  return max_actions <= 8 ? best_of_fours<2>(values, ceilings)
                          : best_of_fours<kMostSprintActions / 4>(values, ceilings);
}

}  // namespace lyapsim::cpu::HWY_NAMESPACE
