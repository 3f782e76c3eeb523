#pragma once

#include "kernels/cpu/fast_paths/newton.hpp"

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

}  // namespace lyapsim::cpu::HWY_NAMESPACE
