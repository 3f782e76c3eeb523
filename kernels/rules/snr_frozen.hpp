#pragma once

#include "kernels/rules/snr.hpp"

namespace lyapsim {

// Tabular SNR with α_n = 1/n in O(1) a step, with the iterates of the plain rule.
//
// Let S be n·Â_n, and R the sum of f_k(θ_f) since θ was frozen at θ_f. While the greedy policy is that of θ_f, the
// iterate is exactly θ_f − S⁻¹R, which is within max_i |R_i| / ((1 − β)(visits_i + ε)) of θ_f. So until that bound
// reaches half of θ_f's smallest action gap, a step need only count. Then the team solves, and freezes anew. Where
// solves come too often to pay (early on, or with tiny gaps), it takes plain steps for a while.
template <class Space>
class FrozenSnr {
  using Team = typename Space::Team;
  using Real = typename Team::Real;
  using Scalar = typename Team::Scalar;
  using Plain = Snr::Update<Space>;

  Plain plain_;

 public:
  VectorOf<Space> theta;  // θ_n, after an observed step

  LYAPSIM_PORTABLE FrozenSnr(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
      : plain_(model, setup, arena),
        theta(plain_.theta),
        sum_(model, arena),
        frozen_(arena.take(model.dimension)),
        residual_(arena.take(model.dimension)),
        best_value_(arena.take(model.dimension)),
        best_action_(arena.take(model.dimension)),
        control_(arena.take(kControls)) {}

  LYAPSIM_PORTABLE void start() const {
    plain_.start();
    take_plain_steps_after(0);
  }

  LYAPSIM_PORTABLE Real guarded() const { return 0; }

  // An observed step also writes its increment, and leaves θ_n in `theta`. Later iterates do not depend on that, to
  // the bit.
  LYAPSIM_PORTABLE void step(const SampleOf<Space>& sample, const StepOf<Space>& step, bool observed,
                             const VectorOf<Space>& increment) const {
    const bool frozen = step.n > control_.shared(kPlainUntil);
    if (observed || !frozen) {
      frozen ? settle(step.n - 1) : void(sum_.add(plain_.linearise(sample).A));
      const auto moved = plain_.step(sample, step);
      if (observed) increment.assign(moved);
      set(kSolvedAt, step.n);
    }
    const bool refreeze = frozen ? !count(sample) && thaw(step.n) : step.n == control_.shared(kPlainUntil);
    if (refreeze) freeze(step.n);
  }

 protected:
  // All but the allowance, which bounds |R_i| / visits_i, are the same for the whole team.
  enum Control : std::uint8_t { kAllowance, kPlainUntil, kFrozenAt, kSolvedAt, kCredit, kControls };
  // A solve costs about d plain steps. Credit is the steps saved, less that cost, and is kept within this many solves.
  static constexpr int kPatience = 16;

  // Brings the plain rule's state up to step n.
  LYAPSIM_PORTABLE void settle(Scalar n) const {
    if (n > control_.shared(kPlainUntil) && control_.shared(kSolvedAt) != n) solve();
  }

  LYAPSIM_PORTABLE void set(Control control, Real x) const { control_.set(control, x); }

  // Returns whether the greedy policy is still certain.
  LYAPSIM_PORTABLE bool count(const SampleOf<Space>& sample) const {
    auto next = plain_.space.field(sample, &Space::Outcome::next_pair);
    auto [f, A] = plain_.space.linearise(sample, frozen_, {best_value_.gather(next), best_action_.gather(next)});
    Real visits = sum_.add(A);
    return Team::all(control_[kAllowance] * visits >= Team::abs(residual_.add_at(f.at, f.value)));
  }

  LYAPSIM_PORTABLE void solve() const {
    plain_.sum.rebuild(sum_, plain_.prior);
    theta.assign(frozen_ - plain_.sum.solve(residual_));
  }

  // Returns whether freezing again is likely to pay.
  LYAPSIM_PORTABLE bool thaw(Scalar n) const {
    solve();
    set(kSolvedAt, n);
    const Scalar cost = theta.size();
    const Scalar credit = control_.shared(kCredit) + (n - control_.shared(kFrozenAt)) - cost;
    credit < 0 ? take_plain_steps_after(n) : set(kCredit, credit < kPatience * cost ? credit : kPatience * cost);
    return credit >= 0;
  }

  LYAPSIM_PORTABLE void take_plain_steps_after(Scalar n) const {
    const Scalar cost = theta.size();
    set(kPlainUntil, n + kPatience * cost + static_cast<Scalar>(static_cast<std::int64_t>(n) / kPatience));
    set(kCredit, cost);
  }

  LYAPSIM_PORTABLE void freeze(Scalar n) const {
    const ModelOf<Space>& model = plain_.space.model();
    frozen_.assign(theta);
    residual_.fill(0);
    Real gap = static_cast<Scalar>(1e30);
    for (int state = 0; state < model.states; ++state) {
      const int first = model.first_pair[state];
      const int actions = model.first_pair[state + 1] - first;
      if (actions == 0) continue;
      Real best = theta[first];
      Real action = 0;
      for (int a = 1; a < actions; ++a) {
        const auto better = theta[first + a] > best;
        best = Team::select(better, theta[first + a], best);
        action = Team::select(better, Real(a), action);
      }
      for (int a = 0; a < actions; ++a) {
        Real behind = best - theta[first + a];
        gap = Team::select(action != Real(a) && gap > behind, behind, gap);
      }
      Team::each(1, [&](int /*k*/) {
        best_value_.store(first, best);
        best_action_.store(first, action);
      });
    }
    // Just under a half, so that rounding in the bound cannot hide a change of policy.
    set(kAllowance, Real(static_cast<Scalar>(0.499) * (1 - model.discount)) * gap);
    set(kFrozenAt, n);
  }

  typename Space::Sum sum_;
  VectorOf<Space> frozen_, residual_;
  VectorOf<Space> best_value_, best_action_;  // under θ_f, at each state's first pair
  VectorOf<Space> control_;
};

}  // namespace lyapsim
