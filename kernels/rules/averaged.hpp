#pragma once

#include "kernels/rules/sa.hpp"
#include "kernels/rules/watkins.hpp"

namespace lyapsim {

// θ_n is the mean of an inner run's iterates burn-in + 1, …, n. Until then it is the inner iterate itself.
struct Averaged : RuleDefaults {
  static constexpr const char* kName = "averaged";
  static constexpr const char* kSummary = "Polyak-Ruppert averaging: the running mean of sa, or of watkins if tabular";
  static constexpr const char* kCitation = "Ruppert, 1985; Polyak and Juditsky, 1992";
  static constexpr Parameter kBurnIn{
      "burn-in", "how many first iterates the average leaves out", 0, {is_count, "a whole number from 0 to 1e15"}};
  static constexpr ParameterList kParameters{{kGain, kOffset, kExponent.with_default(0.6), kBurnIn}};
  static constexpr Dynamics kDynamics{.count = Dynamics::Count::visits, .averaged = true};
  static constexpr PerVisit kPerVisit = PerVisit::step_size;

  static double weight(const Setup<double>& setup, double n, int /*dimension*/) {
    const double burn_in = parameter<Averaged>(setup, "burn-in");
    return n > burn_in ? 1 / (n - burn_in) : 1;
  }

  template <class Space>
  struct Update : Iterate<Space> {
    typename std::conditional_t<Space::kTabular, Watkins, Sa>::template Update<Space> inner;
    VectorOf<Space> delta;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena), inner(model, setup, arena), delta(arena.take(model.dimension)) {}

    LYAPSIM_PORTABLE void start() const { inner.theta.assign(this->theta); }

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      inner.step(sample, step);
      delta.assign(step.weight * (inner.theta - this->theta));
      return this->move_by(delta);
    }
  };
};

}  // namespace lyapsim
