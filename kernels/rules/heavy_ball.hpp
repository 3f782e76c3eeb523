#pragma once

#include "kernels/core/teams/product.hpp"
#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = M Δθ_{n−1} + α_n G f_n(θ_{n−1}). Where no matrix is given, M = momentum·I and G = ζI.
struct HeavyBall : RuleDefaults {
  static constexpr const char* kName = "heavy-ball";
  static constexpr Dynamics kDynamics{.momentum = Dynamics::Momentum::given};

  template <class Space>
  struct Update : Iterate<Space> {
    ScalarOf<Space> momentum, zeta;
    VectorOf<Space> delta;
    SharedMatrix<typename Space::Team> M, G;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena),
          momentum(setup.momentum),
          zeta(setup.zeta),
          delta(arena.take(model.dimension)),
          M{setup.momentum_matrix, model.dimension, arena.take(model.dimension)},
          G{setup.gain_matrix, model.dimension, M.product} {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      auto f = this->linearise(sample).f;
      M.entries != nullptr ? delta.assign(M * delta) : delta.assign(momentum * delta);
      G.entries != nullptr ? delta += step.alpha * (G * f) : delta += step.alpha * zeta * f;
      return this->move_by(delta);
    }
  };
};

}  // namespace lyapsim
