#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// Δθ_n = −α_n Â_n⁻¹ f_n(θ_{n−1}), where n·Â_n = −εI + A_1 + … + A_n
struct Snr : RuleDefaults {
  static constexpr std::string_view kName = "snr";
  static constexpr std::string_view kSummary = "stochastic Newton-Raphson: the gain inverts the mean of the A_n";
  static constexpr bool kKeepsMatrix = true;
  // ε makes the first sums invertible. It is tiny because a prior of weight 1 still shifts the mean at n = 10⁶.
  static constexpr double kPrior = 1e-6;

  template <class Space>
  struct Update : Iterate<Space> {
    typename Space::Inverse sum;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const Parameters& /*parameters*/, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena), sum(model, arena) {}

    LYAPSIM_PORTABLE void start() const { sum.start(-kPrior); }

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      auto [f, A] = this->linearise(sample);
      sum.add(A);
      return this->move_by(sum.solve(-step.alpha * step.n * f));
    }
  };
};

}  // namespace lyapsim
