#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = −α_n Â_n⁻¹ f_n(θ_{n−1}), where Â_n = Â_{n−1} + γ_n (A_n − Â_{n−1}), γ_n = (n + 1)^−0.85 and Â_0 = −I
struct Zap : RuleDefaults {
  static constexpr const char* kName = "zap";
  static constexpr Dynamics kDynamics{.gain = Dynamics::Gain::newton, .estimate = Dynamics::Estimate::forgetting};
  static constexpr Cost kCost = Cost::matrix;
  static constexpr bool kInLanes = false;
  static constexpr const char* kSingleFault = "the steps of its matrix are lost to rounding";
  static constexpr double kMostSingleSteps = 1e7;
  static constexpr std::int64_t kDropEvery = 4096;  // steps

  // γ_n / (1 − γ_n)
  static double weight(const Setup<double>& /*setup*/, double n, int /*dimension*/) {
    return 1 / (std::pow(n + 1, kForgetting) - 1);
  }

  template <class Space>
  struct Update : Iterate<Space> {
    typename Space::Inverse estimate;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& /*setup*/, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena), estimate(model, arena) {}

    LYAPSIM_PORTABLE void start() const { estimate.start(-1); }
    LYAPSIM_PORTABLE auto guarded() const { return estimate.guarded(); }

    // A pair that is no longer greedy fades from a tabular Â, yet would keep every step at d² operations. It is dropped
    // once that changes an increment by under 10⁻⁶·γ_n of its size.
    LYAPSIM_PORTABLE void drop_faded_columns(const StepOf<Space>& step) const {
      if constexpr (Space::kTabular && !kSingle<typename Space::Team>) {
        if (static_cast<std::int64_t>(step.n) % kDropEvery == 0) estimate.drop_columns_under(faintness(step));
      }
    }
    LYAPSIM_PORTABLE double faintness(const StepOf<Space>& step) const {
      const double beta = this->space.model().discount;
      return 0x1p-22 * beta * (1 - beta) * step.weight;
    }

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      auto [f, A] = this->linearise(sample);
      drop_faded_columns(step);
      estimate.blend(A, step.weight);
      return this->move_by(estimate.solve(-step.alpha * f));
    }
  };
};

}  // namespace lyapsim
