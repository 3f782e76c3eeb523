#pragma once

#include <bit>

#include "kernels/cpu/fast_paths/newton.hpp"
#include "kernels/fast_paths/frozen_snr.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// FrozenSnr, whose runs of plain steps go to NewtonLoop, and whose runs of frozen ones to a bare loop.
class FrozenLoop : FrozenSnr<TabularSpace<OwnTeam<double>>> {
  using Team = OwnTeam<double>;

 public:
  using FrozenSnr::FrozenSnr;

  static std::int64_t scratch(const TabularJob& job) { return NewtonLoop<false>::scratch(job); }

  LYAPSIM_FLATTEN static void run(const TabularJob& job, const StepBlock<double>& step_block) {
    for (int lane = 0; lane < kLanes; ++lane) {
      Arena<Team> arena(row_of(job, lane));
      FrozenLoop(job.model, job.setup, arena).take(job, lane, step_block);
    }
  }

 private:
  void take(const TabularJob& job, int lane, const StepBlock<double>& step_block) const {
    for (int k = 0; k < step_block.count; ++k) {
      k = step_block.steps[k].n > control_[kPlainUntil]
              ? count_while_certain(job, lane, step_block, k)
              : take_plain_steps(job, lane, step_block, k, control_[kPlainUntil], sum_);
      if (k < step_block.count) step({step_block.path[k].lane[lane], nullptr}, step_block.steps[k], false, theta);
    }
  }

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
