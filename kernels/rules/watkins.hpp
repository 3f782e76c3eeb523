#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = gain / (visits + offset)^exponent · f_n(θ_{n−1}), counting the visits of the sampled pair.
struct Watkins : RuleDefaults {
  static constexpr std::string_view kName = "watkins";
  static constexpr std::string_view kSummary = "Watkins' Q-learning: sa with n replaced by the pair's visit count";
  static constexpr Cost kCost = Cost::constant;
  static constexpr bool kTabularOnly = true;

  static std::optional<StepSize> per_visit(const Parameters& p) { return StepSize{p.gain, p.offset, p.exponent}; }

  template <class Space>
  struct Update : Iterate<Space> {
    using Team = typename Space::Team;
    VisitSteps<ScalarOf<Space>> alpha;
    RunningSum<Team> visits;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena), alpha(setup.per_visit), visits(arena, model.dimension) {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& /*step*/) const {
      auto f = this->linearise(sample).f;
      return this->move_by(alpha.template at<Team>(visits.add_at(f.at, 1)) * f);
    }
  };
};

}  // namespace lyapsim
