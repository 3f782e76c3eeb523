#pragma once

#include <bit>

#include "kernels/cpu/fast_paths/newton.hpp"
#include "kernels/cpu/fast_paths/row_team.hpp"
#include "kernels/fast_paths/tracking_snr.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// A frozen form of SNR, whose runs of plain steps go to NewtonLoop. Its runs of frozen ones go to the bare loop
// `Form::count_while_certain`, and the steps between those runs to the form itself.
template <class Form>
class FrozenLoop : Form {
 public:
  using Form::Form;

  static std::int64_t scratch(const TabularJob& job) { return NewtonLoop<false>::scratch(job); }

  LYAPSIM_FLATTEN static void run(const TabularJob& job, const StepBlock<double>& step_block) {
    for (int lane = 0; lane < kLanes; ++lane) {
      Arena<typename Form::Team> arena(row_of(job, lane));
      FrozenLoop(job.model, job.setup, arena).take(job, lane, step_block);
    }
  }

 private:
  void take(const TabularJob& job, int lane, const StepBlock<double>& step_block) const {
    for (int k = 0; k < step_block.count; ++k) {
      k = step_block.steps[k].n > this->control_[Form::kPlainUntil]
              ? this->count_while_certain(job, lane, step_block, k)
              : take_plain_steps(job, lane, step_block, k);
      if (k < step_block.count)
        this->step({step_block.path[k].lane[lane], nullptr}, step_block.steps[k], false, this->theta);
    }
  }

  // Takes those from k on but the last, which freezes, and returns the next. They also go into the form's sum.
  [[nodiscard]] int take_plain_steps(const TabularJob& job, int lane, const StepBlock<double>& step_block,
                                     int k) const {
    const double last = this->control_[Form::kPlainUntil];
    const int end = static_cast<int>(std::min<double>(step_block.count, k + last - step_block.steps[k].n));
    if (end == k) return k;
    NewtonLoop<false>(job, step_block.scratch, lane).take(step_block, k, end, [&](const RowOutcome& o, int action) {
      this->sum_.add({o.pair, o.next_pair + action, o.entry + action, o.discount});
    });
    return end;
  }
};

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
