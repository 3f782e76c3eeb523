#pragma once

#include <type_traits>

#include "kernels/rules/sa.hpp"
#include "kernels/rules/watkins.hpp"

namespace lyapsim {

// θ_n is the mean of an inner run's iterates burn-in + 1, …, n. Until then it is the inner iterate itself.
struct Averaged : RuleDefaults {
  static constexpr std::string_view kName = "averaged";
  static constexpr std::string_view kSummary =
      "Polyak-Ruppert averaging: the running mean of sa, or of watkins if tabular";
  static constexpr std::array kParameters{Parameter::gain, Parameter::offset, Parameter::exponent, Parameter::burn_in};
  static constexpr Parameters kDefaults{.exponent = 0.6};

  static double weight(const Parameters& parameters, double n) {
    return n > parameters.burn_in ? 1 / (n - parameters.burn_in) : 1;
  }

  static std::optional<StepSize> per_visit(const Parameters& parameters) { return Watkins::per_visit(parameters); }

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
