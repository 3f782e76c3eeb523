#pragma once

#include "kernels/cpu/fast_paths/row.hpp"
#include "kernels/cpu/fast_paths/row_team.hpp"
#include "kernels/fast_paths/tracking_snr.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// TrackingSnr as a form for FrozenLoop.
class TrackingForm : public TrackingSnr<TabularSpace<RowTeam>> {
 public:
  using Team = RowTeam;
  using TrackingSnr::TrackingSnr;

 protected:
  // Returns the first step whose greedy action is in doubt, or the end.
  [[nodiscard, gnu::noinline]] LYAPSIM_FLATTEN int count_while_certain(const TabularJob& job, int lane,
                                                                       const StepBlock<double>& step_block,
                                                                       int k) const {
    const RowOutcome* const outcomes = job.fast_tables->outcomes;
    const Draws* const path = step_block.path;
    const double prior = plain_.prior;
    double bound = control_[kBound];
    double share = tracked_[kShare];
    double reach = tracked_[kReach];
    for (const int end = step_block.count; k < end; ++k) {
      const RowOutcome& o = outcomes[path[k].lane[lane]];
      int action = static_cast<int>(best_action_[o.next_pair]);
      if (!(allowance_[o.next_pair] >= reach) && o.discount != 0) {
        action = first_order_choice(o.next_pair, kMostFastActions - o.missing_actions);
        if (action == kDoubtful) break;
      }
      const double f = std::fma(o.discount, frozen_[o.next_pair + action], o.reward) - frozen_[o.pair];
      const double visits = sum_.add({o.pair, o.next_pair + action, o.entry + action, o.discount});
      const Noted noted = note_residual(o.pair, residual_.add_at(o.pair, f), visits, prior);
      if (noted.exceeds(bound, share)) [[unlikely]] {
        make_room_for(noted);
        bound = control_[kBound], share = tracked_[kShare], reach = tracked_[kReach];
      }
    }
    return k;
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
