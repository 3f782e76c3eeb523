#pragma once

#include "kernels/core/teams/product.hpp"
#include "kernels/fast_paths/frozen_snr.hpp"

namespace lyapsim {

// FrozenSnr for models whose actions tie or nearly tie, where a bound on the whole error would seldom settle a choice.
//
// With r = R / visits and P the discounted frequencies of transitions, the iterate is θ_f + x, where x = r + Px. Freeze
// G = (I − P)⁻¹ too, and let no pair have had more than a share u of its visits since. Then x = G(r + e), where no
// entry of e exceeds u times the span of x. So Gr gives a state's action gaps to first order, at O(d) each, and only
// that rest needs a bound. Where it is too wide, θ_f moves by Gr, and once such moves have cost a solve, G is renewed.
//
// The size of a vector is its largest entry over that pair's weight. The weight is under 1 only in an absorbing state
// without noise, where r and e are all but zero, and whose columns of G add up to 1 / (1 − β).
template <class Space>
class TrackingSnr : public FrozenSnr<Space> {
  using Base = FrozenSnr<Space>;
  using Team = typename Space::Team;
  using Real = typename Team::Real;

 public:
  LYAPSIM_PORTABLE TrackingSnr(const ModelOf<Space>& model, const SetupOf<Space>& setup, ArenaOf<Space>& arena)
      : Base(model, setup, arena),
        inverse_(arena.take(std::int64_t{model.dimension} * model.dimension)),
        ratio_(arena.take(model.dimension)),
        earlier_visits_(arena.take(model.dimension)),
        sensitivity_(arena.take(model.dimension)),
        tracked_(arena.take(kTracked)) {}

  LYAPSIM_PORTABLE void step(const SampleOf<Space>& sample, const StepOf<Space>& step, bool observed,
                             const VectorOf<Space>& increment) const {
    const int next = this->plain_.space.field(sample, &Space::Outcome::next_pair);
    int action = 0;
    if (step.n > this->control_[Base::kPlainUntil] && this->plain_.space.field(sample, &Space::Outcome::discount) != 0)
      action =
          choose(next, static_cast<int>(this->plain_.space.field(sample, &Space::Outcome::next_actions)), step.n - 1);

    const bool frozen = step.n > this->control_[Base::kPlainUntil];
    if (frozen && observed) this->solve(step.n - 1, false);
    if (observed || !frozen) this->take_plain_step(sample, step, frozen, observed, increment);
    if (frozen) {
      auto [f, A] = this->plain_.space.linearise(sample, this->frozen_, {this->frozen_[next + action], Real(action)});
      const Real visits = this->sum_.add(A);
      make_room_for(note_residual(f.at, this->residual_.add_at(f.at, f.value), visits, this->plain_.prior));
    }
    if (step.n == this->control_[Base::kPlainUntil]) renew();
  }

 protected:
  enum Tracked : std::uint8_t {
    kShare,         // u
    kSpread,        // the span of Gy is at most this times y's size
    kRest,          // bounds e
    kReach,         // bounds r + e
    kRefined,       // what moves of θ_f have cost since G was renewed
    kLeastVisited,  // the largest 1 / (1 + visits) of a pair of an indifferent state, then
    kTracked,
  };
  static constexpr int kDoubtful = -1;
  static constexpr double kLargestShare = 0.5;  // beyond which G is renewed at the first doubt

  LYAPSIM_PORTABLE bool is_certain(int next) const { return this->allowance_[next] >= tracked_[kReach]; }

  [[nodiscard]] LYAPSIM_PORTABLE Real weight(int pair) const { return this->plain_.space.model().weights[pair]; }

  // Of a pair: its |r| and weight, its visits with the prior, and how many of them came after G.
  struct Noted {
    Real ratio, weight, visits, new_visits;

    [[nodiscard]] LYAPSIM_PORTABLE bool exceeds(Real bound, Real share) const {
      return ratio > bound * weight || new_visits > share * visits;
    }
  };

  // Sets the pair's r.
  [[nodiscard]] LYAPSIM_PORTABLE Noted note_residual(int pair, Real residual, Real visits, Real prior) const {
    const Real ratio = residual / (visits + prior);
    ratio_.scatter(pair, ratio);
    return {Team::abs(ratio), weight(pair), visits + prior, visits - earlier_visits_[pair]};
  }

  // Bounds leave some room, so that they seldom change.
  LYAPSIM_PORTABLE void make_room_for(const Noted& noted) const {
    constexpr double kRoom = 1.2;
    const Real bound = this->control_[Base::kBound];
    const Real share = tracked_[kShare];
    if (!noted.exceeds(bound, share)) return;
    set_bounds(noted.ratio > bound * noted.weight ? kRoom * noted.ratio / noted.weight : bound,
               noted.new_visits > share * noted.visits ? kRoom * noted.new_visits / noted.visits : share);
  }

  // The greedy action of the state whose first pair is `next`, or kDoubtful.
  [[nodiscard]] LYAPSIM_PORTABLE int first_order_choice(int next, int actions) const {
    const Real least = this->best_value_[next] - sensitivity_[next] * tracked_[kReach];
    const bool absorbs = weight(next) < 1;  // so that its rows of G are zero outside its own columns
    const int first = absorbs ? next : 0;
    const VectorOf<Space> ratios = ratio_.from(first).first(absorbs ? actions : ratio_.size());
    Real best = -1e300;
    Real second = best;
    int action = 0;
    LYAPSIM_ROLLED
    for (int a = 0; a < actions; ++a) {
      if (this->frozen_[next + a] < least) continue;
      const Real value = this->frozen_[next + a] + product(row(next + a).from(first).first(ratios.size()), ratios);
      second = larger(second, value < best ? value : best);
      action = value > best ? a : action;
      best = larger(best, value);
    }
    // Once all their pairs have been visited, the values of indifferent states differ by the prior alone.
    const bool settled = this->plain_.space.model().indifferent[next] != 0 && tracked_[kLeastVisited] < 1 &&
                         tracked_[kShare] < kLargestShare;
    const Real rounding = 1e-14 * Team::abs(best);
    return settled || best - second + rounding >= sensitivity_[next] * tracked_[kRest] ? action : kDoubtful;
  }

  VectorOf<Space> inverse_;  // G, row by row
  VectorOf<Space> ratio_;    // r
  VectorOf<Space> earlier_visits_;
  // At a state's first pair: its gaps in Gy are at most this times y's size.
  VectorOf<Space> sensitivity_;
  VectorOf<Space> tracked_;

 private:
  static LYAPSIM_PORTABLE Real larger(Real a, Real b) { return a > b ? a : b; }

  [[nodiscard]] LYAPSIM_PORTABLE VectorOf<Space> row(int pair) const {
    return inverse_.from(pair * ratio_.size()).first(ratio_.size());
  }

  // A team that has vectors along θ adds the terms in its own order.
  [[nodiscard]] static LYAPSIM_PORTABLE Real product(const VectorOf<Space>& x, const VectorOf<Space>& y) {
    if constexpr (requires { Team::kHasVectors; }) {
      return Team::dot(x.slots(), y.slots(), y.size());
    } else {
      return dot_in_order(x, y);
    }
  }

  [[nodiscard]] LYAPSIM_PORTABLE Real first_order_move(int pair) const { return product(row(pair), ratio_); }

  [[nodiscard]] LYAPSIM_PORTABLE Real distance(int a, int b) const {
    if constexpr (requires { Team::kHasVectors; }) {
      return Team::distance(row(a).slots(), row(b).slots(), ratio_.size());
    } else {
      Real sum = 0;
      LYAPSIM_ROLLED
      for (int j = 0; j < ratio_.size(); ++j) sum += Team::abs(row(a)[j] - row(b)[j]);
      return sum;
    }
  }

  // It may leave the steps after n to the plain rule, and its result then means nothing.
  [[nodiscard]] LYAPSIM_PORTABLE int choose(int next, int actions, Real n) const {
    const Real d = ratio_.size();
    const Real cost = 1 + 2 * (this->plain_.space.model().entries + 8 * d) / (d * d);
    LYAPSIM_ROLLED
    while (true) {
      if (is_certain(next)) return static_cast<int>(this->best_action_[next]);
      if (const int action = first_order_choice(next, actions); action != kDoubtful) return action;
      if (tracked_[kRefined] < d && tracked_[kShare] < kLargestShare && this->charge(cost, n)) {
        tracked_.set(kRefined, tracked_[kRefined] + cost);
        refine();
        continue;
      }
      this->solve(n, true);
      if (!this->charge(d, n)) break;
      renew();
    }
    this->take_plain_steps_after(n);
    return 0;
  }

  LYAPSIM_PORTABLE void refine() const {
    if constexpr (requires { Team::kHasVectors; }) {
      Team::multiply(inverse_.slots(), ratio_.slots(), ratio_.size(), this->move_.slots());
    } else {
      this->move_.assign(lazy<Team>([&](int i) { return first_order_move(i); }));
    }
    this->move_frozen();
    this->write_ratios(ratio_);
    this->move_.assign(lazy<Team>([&](int i) { return ratio_[i] / weight(i); }));
    set_bounds(this->largest_of(this->move_), tracked_[kShare]);
    rank();
  }

  // Writes G, with each column times its `factor`.
  template <class Factor>
  LYAPSIM_PORTABLE void write_inverse(Factor factor) const {
    const int d = ratio_.size();
    this->move_.assign(lazy<Team>([&](int j) { return -factor(j) * (earlier_visits_[j] + this->plain_.prior); }));
    Team::each_entry(d, [&](int i) {
      return [&, line = row(i), inverse = this->plain_.sum.entries().from(i * d)](int j) {
        line.store(j, inverse[j] * this->move_[j]);
      };
    });
  }

  // Sets the sensitivities and the spread, from a G whose columns are weighted.
  LYAPSIM_PORTABLE void measure_inverse() const {
    const ModelOf<Space>& model = this->plain_.space.model();
    Team::each(model.states, [&](int state) {
      Real widest = 0;
      LYAPSIM_ROLLED
      for (int a = model.first_pair[state]; a < model.first_pair[state + 1]; ++a) {
        LYAPSIM_ROLLED
        for (int b = model.first_pair[state]; b < a; ++b) widest = larger(widest, distance(a, b));
        sensitivity_.store(model.first_pair[state], larger(widest, weight(a)));
      }
    });
    // An episode's end counts as one more pair, whose x is 0. The prior is a faint chance of that. In an absorbing
    // state, e depends on the span of its own pairs alone, and that must be within their weight of the whole span.
    ratio_.fill(1);
    this->move_.assign(lazy<Team>([&](int i) {
      return larger(model.episodes_end ? first_order_move(i) : distance(i, 0), sensitivity_[i] / (2 * weight(i)));
    }));
    tracked_.set(kSpread, 2 * (this->largest_of(this->move_) + this->plain_.prior / (1 - model.discount)));
  }

  // From the plain rule's state, which is up to date.
  LYAPSIM_PORTABLE void renew() const {
    const ModelOf<Space>& model = this->plain_.space.model();
    earlier_visits_.assign(this->sum_.visits());
    write_inverse([&](int pair) { return weight(pair); });
    measure_inverse();
    write_inverse([](int /*pair*/) { return 1.0; });
    tracked_.set(kRefined, 0);
    this->move_.assign(lazy<Team>([&](int i) { return model.indifferent[i] / (1 + earlier_visits_[i]); }));
    tracked_.set(kLeastVisited, this->largest_of(this->move_));
    this->frozen_.assign(this->theta);
    this->residual_.fill(0);
    ratio_.fill(0);
    set_bounds(0, 0);
    rank();
  }

  LYAPSIM_PORTABLE void rank() const {
    this->rank_actions([&](int first) { return 0.999 / sensitivity_[first]; });
    // After many visits, what the prior does to an indifferent state is under rounding, and any action will do.
    const ModelOf<Space>& model = this->plain_.space.model();
    if (this->plain_.prior * tracked_[kLeastVisited] > 1e-8 * (1 - model.discount)) return;
    Team::each(model.dimension, [&](int i) {
      if (model.indifferent[i] != 0) this->allowance_.store(i, 1e300);
    });
  }

  LYAPSIM_PORTABLE void set_bounds(Real bound, Real share) const {
    const Real widest = 2 / (1 - this->plain_.space.model().discount);
    const Real left = 1 - tracked_[kSpread] * share;
    const Real span = bound * (tracked_[kSpread] < widest * left ? tracked_[kSpread] / left : widest);
    Team::each(1, [&](int /*turn*/) {
      this->control_.store(Base::kBound, bound);
      tracked_.store(kShare, share);
      tracked_.store(kRest, share * span);
      tracked_.store(kReach, bound + share * span);
    });
  }
};

}  // namespace lyapsim
