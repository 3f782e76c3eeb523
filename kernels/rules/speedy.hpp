#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Q_k − Q_{k−1} = (1/k)(TQ_{k−2} − Q_{k−1}) + (1 − 1/k)(TQ_{k−1} − TQ_{k−2}), by whole sweeps k of a clock, where T is
// the sweep's sampled Bellman operator. The increment is that of the latest whole sweep.
struct Speedy : RuleDefaults {
  static constexpr const char* kName = "speedy";
  static constexpr Dynamics kDynamics{.momentum = Dynamics::Momentum::sample_matrix, .count = Dynamics::Count::sweeps};
  static constexpr Cost kCost = Cost::constant;
  static constexpr bool kTabularOnly = true;
  static constexpr const char* kSingleFault =
      "its difference of two samples is about 1/k of their size, and is lost to rounding";

  // 1/k
  static double weight(const Setup<double>& /*setup*/, double n, int dimension) { return 1 / std::ceil(n / dimension); }

  template <class Space>
  struct Update : Iterate<Space> {
    using Real = typename Space::Team::Real;
    VectorOf<Space> previous, pending, delta, position;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& /*setup*/, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena),
          previous(arena.take(model.dimension + Space::padding(model)).first(model.dimension)),
          pending(arena.take(model.dimension)),
          delta(arena.take(model.dimension)),
          position(arena.take(1)) {}

    LYAPSIM_PORTABLE void start() const { previous.assign(this->theta); }

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      const int pair = static_cast<int>(position.shared(0));
      Real Q = this->theta[pair];
      Real TQ = Q + this->linearise(sample).f.value;
      Real TQ_before = previous[pair] + this->space.evaluate(sample, previous).value;
      pending.set(pair, Real(step.weight) * (TQ_before - Q) + Real(1 - step.weight) * (TQ - TQ_before));
      const bool sweep_ends = pair + 1 == delta.size();
      position.set(0, sweep_ends ? 0 : pair + 1);
      if (!sweep_ends) return delta;
      previous.assign(this->theta);
      delta.assign(pending);
      return this->move_by(delta);
    }
  };
};

}  // namespace lyapsim
