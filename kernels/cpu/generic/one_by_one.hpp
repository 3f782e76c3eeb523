#pragma once

#include "kernels/cpu/generic/lanes.hpp"
#include "kernels/rules/rule.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

template <template <class> class Update, class Tables>
LYAPSIM_FLATTEN std::int64_t slots_of(const typename Tables::Model& model) {
  return count_slots<Update>(model);
}

// The rule on each replication of a group in turn, just as a GPU thread runs it.
template <template <class> class Update, class Tables, class Team = OwnTeam<typename Tables::Number>>
struct OneByOne {
  using Number = typename Tables::Number;
  using Solo = Update<typename Tables::Model::template Space<Team>>;

  static Solo attach(const Job<Tables>& job, int lane) {
    Arena<Team> arena(reinterpret_cast<Number*>(job.state) + lane * job.slots);
    return {job.model, job.setup, arena};
  }

  LYAPSIM_FLATTEN static void start(const Job<Tables>& job, const double* initial_theta) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const Solo update = attach(job, lane);
      update.theta.assign(lazy<Team>([&](int k) { return static_cast<Number>(initial_theta[k]); }));
      update.start();
    }
  }

  LYAPSIM_FLATTEN static void advance(const Job<Tables>& job, const StepBlock<Number>& step_block,
                                      const Observation* out) {
    const int d = job.model.dimension;
    const Vector<Team> increment(reinterpret_cast<Number*>(step_block.scratch), d);
    for (int lane = 0; lane < kLanes; ++lane) {
      const Solo update = attach(job, lane);
      for (int k = 0; k < step_block.count; ++k) {
        take_step(update, Sample<Team>{step_block.path[k].lane[lane], nullptr}, step_block.steps[k], out != nullptr,
                  increment);
      }
      for (int i = 0; out != nullptr && i < d; ++i) {
        out->theta[i].lane[lane] = update.theta[i];
        out->increment[i].lane[lane] = increment[i];
      }
    }
  }

  static constexpr RuleKernel<Tables> kKernel{Interleaving::rows, slots_of<Update, Tables>, start, advance};
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
