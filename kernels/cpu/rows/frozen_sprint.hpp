#pragma once

#include "kernels/cpu/rows/newton_sprint.hpp"
#include "kernels/rules/snr_frozen.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// FrozenSnr, whose runs of plain steps go to NewtonSprint, and whose runs of frozen ones to a bare loop.
class FrozenSprint : FrozenSnr<TabularSpace<OwnTeam<double>>> {
  using Team = OwnTeam<double>;

 public:
  using FrozenSnr::FrozenSnr;

  void run(const TabularJob& job, int lane, const Stretch<double>& stretch) const {
    for (int k = 0; k < stretch.count; ++k) {
      const double plain_left = control_[kPlainUntil] - stretch.steps[k].n;  // but for the last, which freezes
      if (plain_left < 0) {
        k = count_while_certain(job, lane, stretch, k);
        if (k < stretch.count && thaw(stretch.steps[k].n)) freeze(stretch.steps[k].n);
      } else if (plain_left == 0) {
        step({stretch.path[k].lane[lane], nullptr}, stretch.steps[k], false, theta);
      } else {
        const int end = static_cast<int>(std::min<double>(stretch.count, k + plain_left));
        with_fours(job.model.max_actions, [&](auto fours) {
          NewtonSprint<false>(job, stretch.scratch)
              .run<fours>(lane, stretch, k, end, [&](const RowOutcome& o, int action) { note(o, action); });
        });
        k = end - 1;
      }
    }
  }

 private:
  double note(const RowOutcome& o, int action) const {  // NOLINT(modernize-use-nodiscard)
    return sum_.add({o.pair, o.next_pair + action, o.entry + action, o.discount});
  }

  // Returns the step after which the greedy policy is no longer certain, or the end.
  [[nodiscard]] int count_while_certain(const TabularJob& job, int lane, const Stretch<double>& stretch, int k) const {
    const double allowance = control_[kAllowance];
    const RowOutcome* const outcomes = job.rows.outcomes;
    const Draws* const path = stretch.path;
    for (const int end = stretch.count; k < end; ++k) {
      const RowOutcome& o = outcomes[path[k].lane[lane]];
      const double f = std::fma(o.discount, best_value_[o.next_pair], o.reward) - frozen_[o.pair];
      const double visits = note(o, static_cast<int>(best_action_[o.next_pair]));
      if (!(allowance * visits >= std::abs(residual_.add_at(o.pair, f)))) break;
    }
    return k;
  }
};

LYAPSIM_FLATTEN inline void sprint_frozen(const TabularJob& job, const Stretch<double>& stretch) {
  for (int lane = 0; lane < kLanes; ++lane) {
    Arena<OwnTeam<double>> arena(job.state->lane + lane * job.slots);
    FrozenSprint(job.model, job.setup, arena).run(job, lane, stretch);
  }
}

}  // namespace lyapsim::cpu::HWY_NAMESPACE
