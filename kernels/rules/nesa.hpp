#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = (μI + ζA_n) Δθ_{n−1} + α_n ζ f_n(θ_{n−1})
struct Nesa : RuleDefaults {
  static constexpr const char* kName = "nesa";
  static constexpr const char* kVariant = "nesa:form=difference";
  static constexpr Dynamics kDynamics{.momentum = Dynamics::Momentum::sample_matrix};

  template <class Space>
  struct Update : Iterate<Space> {
    ScalarOf<Space> zeta, mu;
    VectorOf<Space> delta;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena), zeta(setup.zeta), mu(setup.mu), delta(arena.take(model.dimension)) {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      auto [f, A] = this->linearise(sample);
      auto push = zeta * (A * delta + step.alpha * f);
      if (mu != 1) delta.assign(mu * delta);
      delta += push;
      return this->move_by(delta);
    }
  };
};

// Δθ_n = μ Δθ_{n−1} + ζ (f_n(θ_{n−1}) − f_n(θ_{n−2})) + α_n ζ f_n(θ_{n−1})
struct NesaDifference : RuleDefaults {
  static constexpr const char* kName = "nesa:form=difference";
  static constexpr Dynamics kDynamics = Nesa::kDynamics;
  static constexpr const char* kSingleFault =
      "its difference of two samples is about 1/n of their size, and is lost to rounding";

  template <class Space>
  struct Update : Nesa::Update<Space> {
    VectorOf<Space> previous;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
        : Nesa::Update<Space>(model, setup, arena),
          previous(arena.take(model.dimension + Space::padding(model)).first(model.dimension)) {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      const VectorOf<Space>& delta = this->delta;
      previous.assign(this->theta - delta);
      if (this->mu != 1) delta.assign(this->mu * delta);
      delta += this->zeta * (1 + step.alpha) * this->linearise(sample).f;
      delta += -this->zeta * this->space.evaluate(sample, previous);
      return this->move_by(delta);
    }
  };
};

}  // namespace lyapsim
