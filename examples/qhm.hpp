#pragma once

#include "kernels/rules/rule.hpp"

namespace lyapsim {

// g_n = βg_{n−1} + (1 − β) f_n(θ_{n−1}), and Δθ_n = α_n ((1 − ν) f_n(θ_{n−1}) + νg_n)
struct Qhm : RuleDefaults {
  static constexpr const char* kName = "qhm";
  static constexpr const char* kSummary = "quasi-hyperbolic momentum: a blend of the sample and its moving average";
  static constexpr const char* kCitation = "Ma and Yarats, 2019";
  static constexpr Parameter kBeta{"beta", "how much of the moving average a step keeps", 0.9, kShare};
  static constexpr Parameter kNu{"nu", "the weight of the moving average", 0.7, kShare};
  static constexpr ParameterList kParameters{{kGain, kOffset, kExponent, kBeta, kNu}};

  template <class Space>
  struct Update : Iterate<Space> {
    ScalarOf<Space> beta, nu;
    VectorOf<Space> g, delta;

    LYAPSIM_PORTABLE Update(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
        : Iterate<Space>(model, arena),
          beta(parameter<Qhm>(setup, "beta")),
          nu(parameter<Qhm>(setup, "nu")),
          g(arena.take(model.dimension)),
          delta(arena.take(model.dimension)) {}

    LYAPSIM_PORTABLE auto step(const SampleOf<Space>& sample, const StepOf<Space>& step) const {
      auto f = this->linearise(sample).f;
      g.assign(beta * g);
      g += (1 - beta) * f;
      delta.assign(step.alpha * nu * g);
      delta += step.alpha * (1 - nu) * f;
      return this->move_by(delta);
    }
  };

  static void linearised(auto& step, const Setup<double>& setup) {
    const double beta = parameter<Qhm>(setup, "beta");
    const double nu = parameter<Qhm>(setup, "nu");
    auto& theta = step.iterate();
    auto& g = step.state();
    const auto f = step.f(theta);
    g += (1 - beta) * (f - g);
    theta += step.alpha * ((1 - nu) * f + nu * g);
  }
};

}  // namespace lyapsim
