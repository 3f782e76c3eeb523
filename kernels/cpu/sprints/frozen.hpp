#pragma once

#include "kernels/cpu/sprints/newton.hpp"
#include "kernels/rules/snr_frozen.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// FrozenSnr, whose runs of plain steps go to NewtonSprint, and whose runs of frozen ones to a bare loop.
class FrozenSprint : FrozenSnr<TabularSpace<OwnTeam<double>>> {
  using Team = OwnTeam<double>;

 public:
  using FrozenSnr::FrozenSnr;

  static std::int64_t scratch(const TabularJob& job) { return NewtonSprint<false>::scratch(job); }

  LYAPSIM_FLATTEN static void run(const TabularJob& job, const Stretch<double>& stretch) {
    for (int lane = 0; lane < kLanes; ++lane) {
      Arena<Team> arena(row_of(job, lane));
      FrozenSprint(job.model, job.setup, arena).take(job, lane, stretch);
    }
  }

 private:
  void take(const TabularJob& job, int lane, const Stretch<double>& stretch) const {
    for (int k = 0; k < stretch.count; ++k) {
      const double plain_left = control_[kPlainUntil] - stretch.steps[k].n;  // but for the last, which freezes
      if (plain_left < 0) {
        k = count_while_certain(job, lane, stretch, k);
      } else if (plain_left > 0) {
        const int end = static_cast<int>(std::min<double>(stretch.count, k + plain_left));
        NewtonSprint<false>(job, stretch.scratch, lane).take(stretch, k, end, [&](const RowOutcome& o, int action) {
          note(o, action);
        });
        k = end;
      }
      if (k < stretch.count) step({stretch.path[k].lane[lane], nullptr}, stretch.steps[k], false, theta);
    }
  }

  double note(const RowOutcome& o, int action) const {  // NOLINT(modernize-use-nodiscard)
    return sum_.add({o.pair, o.next_pair + action, o.entry + action, o.discount});
  }

  // Returns the first step whose greedy action is not certain, or the end.
  [[nodiscard]] int count_while_certain(const TabularJob& job, int lane, const Stretch<double>& stretch, int k) const {
    double bound = control_[kBound];
    const RowOutcome* const outcomes = job.rows.outcomes;
    const Draws* const path = stretch.path;
    for (const int end = stretch.count; k < end; ++k) {
      const RowOutcome& o = outcomes[path[k].lane[lane]];
      if (!(allowance_[o.next_pair] >= bound)) break;
      const double f = std::fma(o.discount, best_value_[o.next_pair], o.reward) - frozen_[o.pair];
      const double visits = note(o, static_cast<int>(best_action_[o.next_pair]));
      const double size = std::abs(residual_.add_at(o.pair, f));
      if (size > bound * visits) [[unlikely]]
        bound = size / visits;
    }
    set(kBound, bound);
    return k;
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
