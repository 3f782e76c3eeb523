#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = (I + ζA_n) Δθ_{n−1} + α_n ζ f_n(θ_{n−1})
struct Nesa : MomentumDefaults {
  static constexpr std::string_view kName = "nesa";
  static constexpr std::string_view kSummary = "NeSA: Nesterov's momentum, from the current sample's matrix alone";

  template <class Space>
  struct Update : Iterate<Space> {
    ScalarOf<Space> zeta;
    VectorOf<Space> delta;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const Parameters& parameters, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena), zeta(parameters.zeta), delta(arena.take(model.dimension)) {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      auto [f, A] = this->linearise(sample);
      delta += zeta * (A * delta + step.alpha * f);
      return this->move_by(delta);
    }
  };
};

}  // namespace lyapsim
