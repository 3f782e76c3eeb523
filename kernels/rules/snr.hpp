#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = −α_n Â_n⁻¹ f_n(θ_{n−1}), where n·Â_n = −εI + A_1 + … + A_n. The prior ε makes the first sums invertible.
struct Snr : RuleDefaults {
  static constexpr const char* kName = "snr";
  static constexpr Dynamics kDynamics{.gain = Dynamics::Gain::newton, .estimate = Dynamics::Estimate::mean};
  static constexpr Cost kCost = Cost::matrix;
  static constexpr bool kInLanes = false;
  static constexpr const char* kSingleFault =
      "its inverse starts a million times too large, and too few digits are left once that has cancelled";

  template <class Space>
  struct Update : Iterate<Space> {
    ScalarOf<Space> prior;
    typename Space::Inverse sum;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena), prior(setup.prior), sum(model, arena) {}

    LYAPSIM_PORTABLE void start() const { sum.start(-prior); }
    LYAPSIM_PORTABLE auto guarded() const { return sum.guarded(); }

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      auto [f, A] = this->linearise(sample);
      sum.add(A);
      return this->move_by(sum.solve(-step.alpha * step.n * f));
    }
  };
};

}  // namespace lyapsim
