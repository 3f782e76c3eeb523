#pragma once

#include <bit>

#include "kernels/cpu/fast_paths/row.hpp"
#include "kernels/fast_paths/frozen_snr.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// FrozenSnr as a form for FrozenLoop.
class FrozenForm : public FrozenSnr<TabularSpace<OwnTeam<double>>> {
 public:
  using Team = OwnTeam<double>;
  using FrozenSnr::FrozenSnr;

 protected:
  // What a frozen step reads of its next state. Whole numbers keep the comparison and the address off the busy units.
  struct Choice {
    double value;
    std::int64_t allowance;  // as `order` gives it
    std::int64_t action;
  };

  // Numbers from zero up are in the order of their bits. A NaN comes before them.
  static std::int64_t order(double x) { return x >= 0 ? std::bit_cast<std::int64_t>(x + 0.0) : -1; }

  // Returns the first step whose greedy action is not certain, or the end.
  [[nodiscard]] int count_while_certain(const TabularJob& job, int lane, const StepBlock<double>& step_block,
                                        int k) const {
    auto* const choices = reinterpret_cast<Choice*>(step_block.scratch);
    for (int state = 0; state < job.model.states; ++state) {
      const int first = job.model.first_pair[state];
      if (first == job.model.first_pair[state + 1]) continue;
      choices[first] = {best_value_[first], order(allowance_[first]), static_cast<std::int64_t>(best_action_[first])};
    }
    double bound = control_[kBound];
    std::int64_t needed = order(bound);
    const RowOutcome* const outcomes = job.fast_tables->outcomes;
    const Draws* const path = step_block.path;
    for (const int end = step_block.count; k < end; ++k) {
      const RowOutcome& o = outcomes[path[k].lane[lane]];
      const Choice& next = choices[o.next_pair];
      if (next.allowance < needed) break;
      const double f = std::fma(o.discount, next.value, o.reward) - frozen_[o.pair];
      const double visits = sum_.add(
          {o.pair, o.next_pair + static_cast<int>(next.action), o.entry + static_cast<int>(next.action), o.discount});
      const double size = std::abs(residual_.add_at(o.pair, f));
      if (size > bound * visits) [[unlikely]]
        needed = order(bound = size / visits);
    }
    set(kBound, bound);
    return k;
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
