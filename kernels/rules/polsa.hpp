#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = (I + ζÂ_n) Δθ_{n−1} + α_n ζ f_n(θ_{n−1}), where n·Â_n = A_1 + … + A_n
struct Polsa : RuleDefaults {
  static constexpr const char* kName = "polsa";
  static constexpr Dynamics kDynamics{.momentum = Dynamics::Momentum::mean_matrix,
                                      .estimate = Dynamics::Estimate::mean};
  static constexpr Cost kCost = Cost::matrix;
  static constexpr const char* kWithFixedMatrix = "heavy-ball";  // whose momentum all replications share

  template <class Space>
  struct Update : Iterate<Space> {
    ScalarOf<Space> zeta;
    VectorOf<Space> delta;
    typename Space::Sum sum;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena), zeta(setup.zeta), delta(arena.take(model.dimension)), sum(model, arena) {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      auto [f, A] = this->linearise(sample);
      sum.add(A);
      delta += zeta * step.weight * (sum * delta);
      delta += zeta * step.alpha * f;
      return this->move_by(delta);
    }
  };
};

}  // namespace lyapsim
