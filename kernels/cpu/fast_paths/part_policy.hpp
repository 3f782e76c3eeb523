#pragma once

#include <algorithm>
#include <bit>
#include <limits>

#include "kernels/cpu/fast_paths/live_counts.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// The greedy actions of sparse PolSA's lanes. Those of all states are chosen at once, and stand until a bound on θ's
// movement has used up the least gap. Where close actions make that too often, each step chooses for its own samples.
class PartPolicy : PairSlot {
 public:
  struct Action {
    std::uint32_t index, position;  // among the state's pairs
  };

  // A pass multiplies the largest coordinate of Δθ by no more than `growth`.
  PartPolicy(const TabularModel<double>& model, PartSlot* pairs, double growth)
      : model_(model), pairs_(pairs), growth_(growth), cost_(1 + model.dimension / (2 * model.max_actions)) {}

  [[nodiscard]] bool stands() const { return hn::AllTrue(Tag(), known_.margin > all(0)); }

  // Makes `action` right for the next state of each lane's outcome. `delta` is the first pair's slot for Δθ.
  template <class Outcome>
  void choose(const PartSlot* delta, Outcome outcome_of) {
    if (credit_ > 0 || !moves_are_bounded()) {
      known_ = choose_all(model_, pairs_, delta);
      may_overflow_ = may_overflow_ || !moves_are_bounded();
      credit_ = std::min(credit_, kMostSaved * cost_) - cost_;
      if (credit_ <= 0) credit_ = -kPause * cost_;
    } else {
      choose_sampled(outcome_of);
    }
  }

  // `state` is its first pair's slots.
  static Action action(const PartSlot* state, int lane) { return std::bit_cast<Action>(state[kAction].lane[lane]); }

  [[nodiscard]] bool may_overflow() const { return may_overflow_; }

  void note_step(Pack push) {
    ++credit_;
    known_.largest_move = hn::MulAdd(all(growth_), known_.largest_move, hn::Abs(push));
    known_.margin = known_.margin - known_.largest_move;
  }

 private:
  // No coordinate of Δθ is larger than `largest_move`, and no greedy action changes before those bounds add up to
  // `margin`.
  struct Certificate {
    Pack largest_move, margin;
  };

  static constexpr double kInfinity = std::numeric_limits<double>::infinity();
  // A product of Δθ is finite while its bound is under this, and no margin is larger.
  static constexpr double kHuge = 1e200;
  // Each step earns one credit, and a choice for all states costs `cost_`. These two count such choices.
  static constexpr int kMostSaved = 4;
  static constexpr int kPause = 32;  // once the credit has run out

  [[nodiscard]] bool moves_are_bounded() const { return hn::AllTrue(Tag(), all(kHuge) > known_.largest_move); }

  static Pack bits_of(std::int64_t action) {
    return all(std::bit_cast<double>(
        Action{static_cast<std::uint32_t>(action), static_cast<std::uint32_t>(position_of(action))}));
  }

  template <class Outcome>
  void choose_sampled(Outcome outcome_of) const {
    const PartSlot* values[kWidth];
    unrolled<kWidth>([&](int l) { values[l] = after(pairs_, outcome_of(l).next) + kTheta; });
    Pack best = all(-kInfinity);
    Pack action = all(0);
    Pack left = merge_pack([&](int l) { return all(outcome_of(l).next_actions); });
    for (std::int64_t a = 0; a < model_.max_actions; ++a, left = left - all(1)) {
      const Pack found = merge_pack([&](int l) { return load(values[l][a * kSlotsOfPair].lane); });
      const Pack value = hn::IfThenElse(left > all(0), found, all(-kInfinity));
      action = hn::IfThenElse(value > best, bits_of(a), action);
      best = hn::Max(value, best);
    }
    unrolled<kWidth>([&](int l) { store_lane(after(pairs_, outcome_of(l).next)[kAction].lane, l, action); });
  }

  [[gnu::noinline]] LYAPSIM_FLATTEN static Certificate choose_all(const TabularModel<double>& model, PartSlot* pair,
                                                                  const PartSlot* delta) {
    Pack largest_move = all(0);
    Pack total = all(0);  // which, unlike a maximum, keeps a NaN
    Pack gap = all(kInfinity);
    for (int state = 0; state < model.states; ++state) {
      const std::int64_t actions = model.first_pair[state + 1] - model.first_pair[state];
      if (actions == 0) continue;
      PartSlot* const first = pair;
      Pack best = all(-kInfinity);
      Pack second = best;
      Pack action = all(0);
      for (std::int64_t a = 0; a < actions; ++a, pair += kSlotsOfPair, delta += kSlotsOfPair) {
        const Pack value = load(pair[kTheta].lane);
        action = hn::IfThenElse(value > best, bits_of(a), action);
        second = hn::Max(hn::Min(value, best), second);
        best = hn::Max(value, best);
        const Pack size = hn::Abs(load(delta->lane));
        largest_move = hn::Max(size, largest_move);
        total = total + size;
      }
      store(first[kAction].lane, action);
      gap = hn::Min(best - second, gap);
    }
    // Two values may move towards each other, and rounding may double a move.
    return {hn::IfThenElse(all(kHuge) > total, largest_move, all(kInfinity)), hn::Min(all(kHuge), all(0.249) * gap)};
  }

  const TabularModel<double>& model_;
  PartSlot* pairs_;
  double growth_;
  int cost_;  // of a choice for all states, in steps that choose for their samples
  int credit_ = kMostSaved * cost_;
  Certificate known_{all(0), all(0)};
  bool may_overflow_ = false;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
