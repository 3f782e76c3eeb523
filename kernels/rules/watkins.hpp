#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = gain / (visits + offset)^exponent · f_n(θ_{n−1}), counting the visits of the sampled pair.
struct Watkins : RuleDefaults {
  static constexpr const char* kName = "watkins";
  static constexpr Dynamics kDynamics{.count = Dynamics::Count::visits};
  static constexpr Cost kCost = Cost::constant;
  static constexpr PerVisit kPerVisit = PerVisit::step_size;
  static constexpr bool kTabularOnly = true;
  static constexpr bool kInLanes = false;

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
