#pragma once

#include "kernels/core/teams/product.hpp"
#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = α_n f_n(θ_{n−1})
struct Sa : RuleDefaults {
  static constexpr const char* kName = "sa";
  static constexpr const char* kVariant = "sa:matrix";
  static constexpr Dynamics kDynamics{};
  static constexpr Cost kCost = Cost::constant;
  static constexpr bool kInLanes = false;

  template <class Space>
  struct Update : Iterate<Space> {
    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& /*setup*/, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena) {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      return this->move_by(step.alpha * this->linearise(sample).f);
    }
  };
};

// Δθ_n = α_n G f_n(θ_{n−1})
struct MatrixSa : RuleDefaults {
  static constexpr const char* kName = "sa:matrix";
  static constexpr Dynamics kDynamics{};

  template <class Space>
  struct Update : Iterate<Space> {
    SharedMatrix<typename Space::Team> G;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena), G{setup.gain_matrix, model.dimension, arena.take(model.dimension)} {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      return this->move_by(step.alpha * (G * this->linearise(sample).f));
    }
  };
};

}  // namespace lyapsim
