#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = (I + ζD̂_nÂ_n) Δθ_{n−1} + α_n ζ D̂_n f_n(θ_{n−1}), where n·Â_n = A_1 + … + A_n and D̂_n is diagonal
struct PolsaD : MomentumDefaults {
  static constexpr std::string_view kName = "polsa-d";
  static constexpr std::string_view kSummary =
      "PolSA with its rows scaled: by n / visits if tabular, or else by the diagonal";
  static constexpr Cost kCost = Cost::matrix;

  static std::optional<StepSize> per_visit(const Parameters& /*parameters*/) { return StepSize{}; }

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
