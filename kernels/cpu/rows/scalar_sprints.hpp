#pragma once

#include "kernels/cpu/one_by_one.hpp"
#include "kernels/cpu/rows/greedy.hpp"

// Sprints of the rules whose step costs O(1). The replications of a group take turns, to hide each other's latency.
namespace lyapsim::cpu::HWY_NAMESPACE {

using TabularJob = Job<TabularTables<double>>;

// Calls step(fours, the replication's slots, its outcome, the step's numbers).
template <class Body>
HWY_INLINE void by_turns(const TabularJob& job, const Stretch<double>& stretch, Body step) {
  const RowOutcome* outcomes = job.rows.outcomes;
  const std::int64_t slots = job.slots;
  double* const state = job.state->lane;
  const auto [path, noise, steps, count, scratch] = stretch;
  with_fours(job.model.max_actions, [&, path = path, steps = steps, count = count](auto fours) {
    for (int k = 0; k < count; ++k) {
      const Step<double> numbers = steps[k];
      double* own = state;
#pragma GCC unroll 8
      for (int l = 0; l < kLanes; ++l, own += slots) step(fours, own, outcomes[path[k].lane[l]], numbers);
    }
  });
}

template <int kFours>
HWY_INLINE double temporal_difference(const RowOutcome& o, const double* theta) {
  return std::fma(o.discount, best_in<kFours>(o, theta).value, o.reward) - theta[o.pair];
}

LYAPSIM_FLATTEN inline void sprint_sa(const TabularJob& job, const Stretch<double>& stretch) {
  by_turns(job, stretch, [](auto fours, double* theta, const RowOutcome& o, const Step<double>& step) {
    theta[o.pair] += step.alpha * temporal_difference<fours>(o, theta);
  });
}

LYAPSIM_FLATTEN inline void sprint_watkins(const TabularJob& job, const Stretch<double>& stretch) {
  const VisitSteps<double> sizes = job.setup.per_visit;
  const std::int64_t visits = job.model.dimension + job.model.max_actions - 1;
  const auto run = [&](auto size_at) {
    by_turns(job, stretch, [=](auto fours, double* theta, const RowOutcome& o, const Step<double>& /*step*/) {
      double* const own = theta + o.pair;
      const double f = temporal_difference<fours>(o, theta);
      const double moved = *own + size_at(own[visits] += 1) * f;
      *own = moved;
    });
  };
  if (sizes.exponent == 1)
    return run([gain = sizes.gain, offset = sizes.offset](double n) { return gain / (n + offset); });
  run([&](double n) { return sizes.at<OwnTeam<double>>(n); });
}

LYAPSIM_FLATTEN inline void sprint_nesa(const TabularJob& job, const Stretch<double>& stretch) {
  const std::int64_t d = job.model.dimension;
  by_turns(job, stretch,
           [d, zeta = job.setup.zeta](auto fours, double* slots, const RowOutcome& o, const Step<double>& step) {
             const double time = step.n - 1;
             double* const own = slots + d + o.pair;  // its base; its slope is d further on
             const double* const next = slots + d + o.next_pair;
             const Best best = best_of<fours>(o, [&](int a) {
               return hn::MulAdd(hn::Set(Four(), time), hn::LoadU(Four(), next + d + a), hn::LoadU(Four(), next + a));
             });
             const double value = std::fma(time, own[d], own[0]);
             const double f = std::fma(o.discount, best.value, o.reward) - value;
             const double slope = own[d] + zeta * ((o.discount * next[d + best.action] - own[d]) + step.alpha * f);
             own[d] = slope;
             own[0] = std::fma(-time, slope, value);
           });
}

}  // namespace lyapsim::cpu::HWY_NAMESPACE
