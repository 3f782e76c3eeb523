#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = (I + ζD̂_nÂ_n) Δθ_{n−1} + α_n ζ D̂_n f_n(θ_{n−1}), where n·Â_n = A_1 + … + A_n and D̂_n is diagonal
struct PolsaD : RuleDefaults {
  static constexpr const char* kName = "polsa-d";
  static constexpr Dynamics kDynamics{.gain = Dynamics::Gain::row_scaled,
                                      .momentum = Dynamics::Momentum::mean_matrix,
                                      .estimate = Dynamics::Estimate::mean};
  static constexpr Cost kCost = Cost::matrix;
  static constexpr PerVisit kPerVisit = PerVisit::reciprocal;

  template <class Space>
  struct Update : Iterate<Space> {
    ScalarOf<Space> zeta;
    VectorOf<Space> delta;
    typename Space::ScaledSum sum;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena),
          zeta(setup.zeta),
          delta(arena.take(model.dimension)),
          sum(model, setup, arena) {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      auto [f, A] = this->linearise(sample);
      sum.add(A);
      const auto D = sum.scaling();  // D̂_n / n
      delta += zeta * (D * (sum * delta));
      delta += zeta * step.alpha * step.n * (D * f);
      return this->move_by(delta);
    }
  };
};

}  // namespace lyapsim
