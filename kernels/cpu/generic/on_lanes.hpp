#pragma once

#include "kernels/cpu/generic/one_by_one.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// The rule on the lanes of a group.
template <template <class> class Update, class Tables>
struct OnLanes {
  using InLanes = Update<typename Tables::Model::template Space<LaneTeam>>;

  LYAPSIM_FLATTEN static void start(const Job<Tables>& job, const double* initial_theta) {
    Arena<LaneTeam> arena(job.state);
    InLanes update(job.model, job.setup, arena);
    update.theta.assign(lazy<LaneTeam>([&](int k) { return initial_theta[k]; }));
    update.start();
  }

  LYAPSIM_FLATTEN static void advance(const Job<Tables>& job, const StepBlock<double>& step_block,
                                      const Observation* out) {
    Arena<LaneTeam> arena(job.state);
    InLanes update(job.model, job.setup, arena);
    const int d = job.model.dimension;
    const Vector<LaneTeam> increment(out != nullptr ? out->increment : nullptr, d);
    const auto [path, noise, steps, count, scratch] = step_block;
    for (int k = 0; k < count; ++k) {
      const Draws& draws = path[k];
      Sample<LaneTeam> sample{by_lane([&](int l) { return draws.lane[l]; }),
                              noise != nullptr ? noise + k * d : nullptr};
      take_step(update, sample, steps[k], out != nullptr, increment);
    }
    if (out == nullptr) return;
    Vector<LaneTeam>(out->theta, d).assign(update.theta);
    LaneTeam::store(out->guarded, 0, update.guarded());
  }

  static constexpr RuleKernel<Tables> kKernel{Interleaving::lanes, slots_of<Update, Tables>, start, advance};
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
