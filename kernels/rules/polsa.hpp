#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = (I + ζÂ_n) Δθ_{n−1} + α_n ζ f_n(θ_{n−1}), where n·Â_n = A_1 + … + A_n
struct Polsa : MomentumDefaults {
  static constexpr std::string_view kName = "polsa";
  static constexpr std::string_view kSummary = "PolSA: Polyak's heavy ball with matrix momentum, and no inverse";
  static constexpr Cost kCost = Cost::matrix;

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
