#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = gain / (visits + offset)^exponent · f_n(θ_{n−1}), counting the visits of the sampled pair. Tabular only.
struct Watkins : RuleDefaults {
  static constexpr std::string_view kName = "watkins";
  static constexpr std::string_view kSummary = "Watkins' Q-learning: sa with n replaced by the pair's visit count";

  template <class Space>
  struct Update : Iterate<Space> {
    using Real = typename Space::Team::Real;
    ScalarOf<Space> gain, offset, exponent;
    VectorOf<Space> visits;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const Parameters& parameters, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena),
          gain(parameters.gain),
          offset(parameters.offset),
          exponent(parameters.exponent),
          visits(arena.take(model.dimension)) {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& /*step*/) const {
      auto f = this->linearise(sample).f;
      Real n = visits.add_at(f.at, 1) + Real(offset);
      Real alpha = Real(gain) / (exponent == 1 ? n : Space::Team::pow(n, exponent));
      return this->move_by(alpha * f);
    }
  };
};

}  // namespace lyapsim
