#pragma once

#include "kernels/rules/snr.hpp"

namespace lyapsim {

// Tabular SNR with α_n = 1/n in O(1) a step, with the iterates of the plain rule.
//
// Let S be n·Â_n. Freeze any θ_f, and add each f_k(θ_f) to a residual R. The iterate is then exactly θ_f − S⁻¹R, which
// is within max_i |R_i| / ((1 − β)·visits_i) of θ_f. A step needs only the greedy action of one state, so while that
// bound is under half of that state's action gap, it need only count. Otherwise Jacobi sweeps move θ_f towards the
// iterate until it is, or at last a solve. Where that is too dear (early on, or with ties), it takes plain steps.
template <class Space>
class FrozenSnr {
  using Team = typename Space::Team;
  using Real = typename Team::Real;
  using Scalar = typename Team::Scalar;
  using Plain = Snr::Update<Space>;

 protected:
  Plain plain_;  // first, so that a loop which knows only the plain rule finds its state

 public:
  VectorOf<Space> theta;  // θ_n, after an observed step

  LYAPSIM_PORTABLE FrozenSnr(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
      : plain_(model, setup, arena),
        theta(plain_.theta.first(model.dimension)),
        sum_(model, arena),
        frozen_(arena.take(model.dimension)),
        residual_(arena.take(model.dimension)),
        move_(arena.take(model.dimension)),
        best_value_(arena.take(model.dimension)),
        best_action_(arena.take(model.dimension)),
        allowance_(arena.take(model.dimension)),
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
    const int next = plain_.space.field(sample, &Space::Outcome::next_pair);
    const bool doubtful = step.n > control_[kPlainUntil] && !is_certain(next) && !sharpen(next, step.n - 1);
    if (doubtful || (observed && step.n > control_[kPlainUntil])) solve(step.n - 1, doubtful);
    if (doubtful) charge(theta.size(), step.n - 1) ? freeze() : take_plain_steps_after(step.n - 1);

    const bool frozen = step.n > control_[kPlainUntil];
    if (observed || !frozen) take_plain_step(sample, step, frozen, observed, increment);
    if (frozen) count(sample, next);
    if (step.n == control_[kPlainUntil]) freeze();
  }

 protected:
  // The bound is on |R_i| / visits_i.
  enum Control : std::uint8_t { kBound, kPlainUntil, kSolvedAt, kPaidUntil, kControls };
  // Costs are counted in plain steps, and a solve takes about d. Each frozen step earns one, up to this many solves.
  static constexpr int kPatience = 16;

  LYAPSIM_PORTABLE void set(Control control, Real x) const { control_.set(control, x); }

  LYAPSIM_PORTABLE void take_plain_step(const SampleOf<Space>& sample, const StepOf<Space>& step, bool frozen,
                                        bool observed, const VectorOf<Space>& increment) const {
    if (!frozen) sum_.add(plain_.linearise(sample).A);
    const auto moved = plain_.step(sample, step);
    if (observed) increment.assign(moved);
    set(kSolvedAt, step.n);
  }

  // `next` is a state's first pair.
  LYAPSIM_PORTABLE bool is_certain(int next) const { return allowance_[next] >= control_[kBound]; }

  LYAPSIM_PORTABLE void count(const SampleOf<Space>& sample, int next) const {
    auto [f, A] = plain_.space.linearise(sample, frozen_, {best_value_[next], best_action_[next]});
    const Real visits = sum_.add(A);
    const Real size = Team::abs(residual_.add_at(f.at, f.value));
    if (size > control_[kBound] * visits) set(kBound, size / visits);
  }

  // Returns whether the state's greedy action became certain, for less than a solve would cost.
  LYAPSIM_PORTABLE bool sharpen(int next, Scalar n) const {
    const Scalar d = theta.size();
    const Scalar cost = 4 * (plain_.space.model().entries + 4 * d) / (d * d);
    LYAPSIM_ROLLED
    for (Scalar spent = cost; spent < d && charge(cost, n); spent += cost) {
      sweep();
      if (is_certain(next)) return true;
    }
    return false;
  }

  // Moves by R / visits. The bound falls by a factor of β or better.
  LYAPSIM_PORTABLE void sweep() const {
    write_ratios(move_);
    move_frozen();
    write_ratios(move_);
    set(kBound, largest_of(move_));
    rank_actions();
  }

  LYAPSIM_PORTABLE void write_ratios(const VectorOf<Space>& ratios) const {
    ratios.assign(lazy<Team>([&](int i) { return residual_[i] / (sum_.visits()[i] + plain_.prior); }));
  }

  // θ_f ← θ_f + x and R ← R + Sx, for the x in `move_`.
  LYAPSIM_PORTABLE void move_frozen() const {
    frozen_ += move_;
    residual_ += sum_ * move_ - plain_.prior * move_;
  }

  static LYAPSIM_PORTABLE Real largest_of(const VectorOf<Space>& x) {
    Real largest = 0;
    LYAPSIM_ROLLED
    for (int i = 0; i < x.size(); ++i) largest = Team::abs(x[i]) > largest ? Team::abs(x[i]) : largest;
    return largest;
  }

  // Brings the plain rule's state up to step n. One that observed steps have kept there differs in its last bits.
  LYAPSIM_PORTABLE void solve(Scalar n, bool afresh) const {
    if (!afresh && control_[kSolvedAt] == n) return;
    plain_.sum.rebuild(sum_, plain_.prior);
    theta.assign(frozen_ - plain_.sum.solve(residual_));
  }

  // Returns whether the steps up to n have earned it.
  LYAPSIM_PORTABLE bool charge(Scalar cost, Scalar n) const {
    const Scalar oldest = n - kPatience * static_cast<Scalar>(theta.size());
    const Scalar paid = (control_[kPaidUntil] > oldest ? control_[kPaidUntil] : oldest) + cost;
    set(kPaidUntil, paid);
    return paid <= n;
  }

  LYAPSIM_PORTABLE void take_plain_steps_after(Scalar n) const {
    const Scalar d = theta.size();
    const Scalar until = n + kPatience * d + std::floor(n / kPatience);
    set(kPlainUntil, until);
    set(kPaidUntil, until - 2 * d);
  }

  LYAPSIM_PORTABLE void freeze() const {
    frozen_.assign(theta);
    residual_.fill(0);
    set(kBound, 0);
    rank_actions();
  }

  // Just under a half, so that rounding in the bound cannot hide a change of policy.
  LYAPSIM_PORTABLE void rank_actions() const {
    rank_actions([&](int /*first*/) { return static_cast<Scalar>(0.499) * (1 - plain_.space.model().discount); });
  }

  // A state's allowance is this share of its gap.
  template <class Share>
  LYAPSIM_PORTABLE void rank_actions(Share share_at) const {
    const ModelOf<Space>& model = plain_.space.model();
    Team::each(model.states, [&](int state) {
      const int first = model.first_pair[state];
      const int actions = model.first_pair[state + 1] - first;
      if (actions == 0) return;
      Real best = frozen_[first];
      Real second = static_cast<Scalar>(-1e300);
      int action = 0;
      LYAPSIM_ROLLED
      for (int a = 1; a < actions; ++a) {
        const Real value = frozen_[first + a];
        const Real lesser = value < best ? value : best;
        second = lesser > second ? lesser : second;
        action = value > best ? a : action;
        best = value > best ? value : best;
      }
      best_value_.store(first, best);
      best_action_.store(first, action);
      allowance_.store(first, share_at(first) * (best - second));
    });
  }

  typename Space::Sum sum_;
  VectorOf<Space> frozen_, residual_, move_;
  VectorOf<Space> best_value_, best_action_, allowance_;  // under θ_f, at each state's first pair
  VectorOf<Space> control_;
};

}  // namespace lyapsim
