#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = α_n f_n(θ_{n−1})
struct Sa : RuleDefaults {
  static constexpr std::string_view kName = "sa";
  static constexpr std::string_view kSummary = "stochastic approximation with a scalar gain";

  template <class Space>
  struct Update : Iterate<Space> {
    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const Parameters& /*parameters*/, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena) {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      return this->move_by(step.alpha * this->linearise(sample).f);
    }
  };
};

}  // namespace lyapsim
