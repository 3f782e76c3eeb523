#pragma once

#include <array>
#include <limits>
#include <type_traits>

#include "kernels/cpu/fast_paths/tables.hpp"
#include "kernels/cpu/generic/one_by_one.hpp"

// What fast loops share. Those of one replication have vectors that run along θ.
namespace lyapsim::cpu::HWY_NAMESPACE {

using TabularJob = Job<TabularTables<double>>;

inline Pack load(const double* at) { return hn::Load(Tag(), at); }
inline void store(double* at, Pack x) { hn::Store(x, Tag(), at); }
inline Pack all(double x) { return hn::Set(Tag(), x); }

inline double* numbers(Lanes* slots) { return reinterpret_cast<double*>(slots); }
inline double* row_of(const TabularJob& job, int lane) { return numbers(job.state) + lane * job.slots; }

// A rule on one replication whose state is a row. Fast loops find its vectors through it, and so follow its layout.
template <template <class> class Update>
inline auto attach(const TabularJob& job, int lane) {
  return OneByOne<Update, TabularTables<double>>::attach(job, lane);
}

constexpr std::int64_t whole_packs(std::int64_t count) { return (count + kWidth - 1) / kWidth * kWidth; }
constexpr std::int64_t slots_for(std::int64_t count) { return (count + kLanes - 1) / kLanes; }

inline void clear(double* first, std::int64_t count) {
  for (std::int64_t k = 0; k < count; k += kWidth) store(first + k, all(0));
}

// Calls body(x as a constant), with x clamped to lie from kLeast to kMost.
template <int kLeast, int kMost, class Body>
inline void with_constant(std::int64_t x, Body body) {
  if constexpr (kLeast == kMost) {
    body(std::integral_constant<int, kLeast>());
  } else {
    constexpr int kMiddle = (kLeast + kMost) / 2;
    x <= kMiddle ? with_constant<kLeast, kMiddle>(x, body) : with_constant<kMiddle + 1, kMost>(x, body);
  }
}

// Cuts a vector into tiles that fit in registers, and calls body(first number, packs as a constant) for each.
template <int kMostPacks, class Body>
inline void each_tile(std::int64_t length, Body body) {
  for (std::int64_t first = 0; first < length; first += kMostPacks * kWidth)
    with_constant<1, kMostPacks>((length - first) / kWidth, [&](auto packs) { body(first, packs); });
}

// One coordinate of a vector. It is changed by way of its whole pack, since a load of that would have to wait for the
// store of a single number.
struct Coordinate {
  std::int64_t first;  // of the pack
  Pack unit;

  explicit Coordinate(std::int64_t i) : first(i & -kWidth), unit(hn::LoadU(Tag(), &kOne.at(kLanes) - (i - first))) {}

  void add(double* vector, Pack x) const { store(vector + first, hn::MulAdd(unit, x, load(vector + first))); }
  void set(double* vector, Pack x) const {
    store(vector + first, hn::IfThenElse(unit > all(0), x, load(vector + first)));
  }

 private:
  alignas(64) static constexpr std::array<double, 2 * kLanes> kOne{0, 0, 0, 0, 0, 0, 0, 0, 1};
};

// Calls body(1), …, body(actions − 1), each with a constant.
template <int kAction = 1, class Body>
inline void each_later_action(int actions, Body body) {
  if constexpr (kAction < kMostFastActions) {
    if (kAction >= actions) return;
    body(kAction);
    each_later_action<kAction + 1>(actions, body);
  }
}

// From position `missing_actions` on: +∞ for each action that is there, and then −∞.
alignas(64) inline constexpr auto kCeilings = [] {
  std::array<double, std::size_t{2} * kMostFastActions> ceilings{};
  for (int k = 0; k < 2 * kMostFastActions; ++k) {
    ceilings.at(k) = (k < kMostFastActions ? 1 : -1) * std::numeric_limits<double>::infinity();
  }
  return ceilings;
}();

// The minimum takes the ceiling for a NaN, so a real action always wins.
template <int kFours>
inline int best_of_fours(const double* values, const double* ceilings) {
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
  return __builtin_ctz(best);
}

// The next state's best action, with no branch on the sample. Reads up to kMostFastActions past its first pair.
inline int best_in(const RowOutcome& outcome, const double* theta, int max_actions) {
  const double* const values = theta + outcome.next_pair;
  const double* const ceilings = kCeilings.data() + outcome.missing_actions;
  if (max_actions <= 4) return best_of_fours<1>(values, ceilings);
  return max_actions <= 8 ? best_of_fours<2>(values, ceilings) : best_of_fours<kMostFastActions / 4>(values, ceilings);
}

// The greedy pairs of a replication, as they last were. They seldom change, so a step goes ahead with the old one
// while the comparison is still under way.
class Policy {
 public:
  // `room` has a number for each pair.
  Policy(double* room, int max_actions) : choices_(reinterpret_cast<Choice*>(room)), max_actions_(max_actions) {}

  void forget(std::int64_t dimension) const {
    for (std::int64_t i = 0; i < dimension; ++i) choices_[i] = {-1, 0};
  }

  // Calls changed(pair) if the choice is new.
  template <class Changed>
  std::int64_t greedy_pair(const RowOutcome& outcome, const double* theta, Changed changed) const {
    Choice& choice = choices_[outcome.next_pair];
    if (const int action = best_in(outcome, theta, max_actions_); action != choice.action) [[unlikely]] {
      choice = {action, outcome.next_pair + action};
      changed(choice.pair);
    }
    return choice.pair;
  }

 private:
  // The pair is kept beside the action so that the step's addresses do not depend on the comparison.
  struct Choice {
    std::int32_t action, pair;
  };

  Choice* choices_;
  int max_actions_;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
