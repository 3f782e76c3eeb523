#pragma once

#include "kernels/rules/sa.hpp"
#include "kernels/rules/watkins.hpp"

namespace lyapsim {

// θ_n is the mean of an inner run's iterates burn-in + 1, …, n. Until then it is the inner iterate itself.
struct Averaged : RuleDefaults {
  static constexpr const char* kName = "averaged";
  static constexpr Dynamics kDynamics{.count = Dynamics::Count::visits, .averaged = true};
  static constexpr PerVisit kPerVisit = PerVisit::step_size;

  static double weight(const Setup<double>& setup, double n, int /*dimension*/) {
    const double burn_in = setup.burn_in;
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
