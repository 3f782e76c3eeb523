#pragma once

#include "kernels/rules/nesa.hpp"

namespace lyapsim {

// Tabular NeSA with μ = 1 in O(1) a step. A step changes Δθ at one pair, so between its visits each coordinate moves
// along a line, θ_n = base + n·Δθ, and only the lines are kept. With α_n ∝ 1/n, both terms stay about the size of θ.
template <class Space>
struct DriftingNesa {
  using Team = typename Space::Team;
  using Real = typename Team::Real;

  // θ at one time.
  struct Lines {
    VectorOf<Space> base, slope;
    ScalarOf<Space> time;

    LYAPSIM_PORTABLE Lines from(int first) const { return {base.from(first), slope.from(first), time}; }
    LYAPSIM_PORTABLE Real gather(const typename Team::Index& at) const {
      return Team::fma(time, slope.gather(at), base.gather(at));
    }
  };

  Space space;
  ScalarOf<Space> zeta;
  VectorOf<Space> theta, base, delta;  // θ_n is written out only by an observed step

  LYAPSIM_PORTABLE DriftingNesa(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
      : space(model, arena),
        zeta(setup.zeta),
        theta(arena.take(model.dimension)),
        base(arena.take(model.dimension)),
        delta(arena.take(model.dimension)) {}

  LYAPSIM_PORTABLE void start() const { base.assign(theta); }
  LYAPSIM_PORTABLE Real guarded() const { return 0; }

  LYAPSIM_PORTABLE void step(const SampleOf<Space>& sample, const StepOf<Space>& step, bool observed,
                             const VectorOf<Space>& increment) const {
    const Lines before{base, delta, step.n - 1};
    auto [f, A] = space.linearise(sample, before);
    Real value = before.gather(f.at);
    Real slope = delta.add_at(f.at, (zeta * (A * delta + step.alpha * f)).value);
    base.scatter(f.at, Team::fma(-before.time, slope, value));
    if (!observed) return;
    increment.assign(delta);
    theta.assign(base + step.n * delta);
  }
};

}  // namespace lyapsim
