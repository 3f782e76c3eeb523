#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// θ_n = f_1(θ_0) + … + f_n(θ_0). From θ_0 = θ*, it sums the noise for the controlled estimator. In place of an
// increment, it reports the eligibility trace that the next sample inherits, if the problem has features.
struct NoiseSum : RuleDefaults {
  static constexpr const char* kName = "noise-sum";
  static constexpr Dynamics kDynamics{};
  static constexpr Cost kCost = Cost::constant;
  static constexpr bool kInLanes = false;
  static constexpr const char* kSingleFault = "a control must be exact";

  template <class Space>
  struct Update {
    Iterate<Space> solution;
    VectorOf<Space> theta;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& /*setup*/, ArenaOf<Space>& arena)
        : solution(model, arena), theta(arena.take(model.dimension)) {}

    LYAPSIM_PORTABLE void start() const {
      solution.theta.assign(theta);
      theta.fill(0);
    }
    LYAPSIM_PORTABLE auto guarded() const { return solution.guarded(); }

    LYAPSIM_PORTABLE void step(const SampleOf<Space>& sample, const StepOf<Space>& /*step*/, bool observed,
                               const VectorOf<Space>& increment) const {
      theta += solution.linearise(sample).f;
      if (!observed) return;
      if constexpr (requires { solution.space.carried_trace(); }) {
        increment.assign(solution.space.carried_trace());
      } else {
        increment.fill(0);
      }
    }
  };
};

}  // namespace lyapsim
