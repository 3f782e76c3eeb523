#pragma once

#include "kernels/spaces/tabular/inverse.hpp"
#include "kernels/spaces/tabular/model.hpp"
#include "kernels/spaces/tabular/sum.hpp"

namespace lyapsim {

// Tabular Q-learning, where f_n has one non-zero and A_n two.
template <class OwnTeam>
class TabularSpace {
 public:
  using Team = OwnTeam;
  using Real = typename Team::Real;
  using Index = typename Team::Index;
  using Model = TabularModel<typename Team::Scalar>;
  using Outcome = TabularOutcome<typename Team::Scalar>;
  using Sum = TabularSum<Team>;
  using ScaledSum = TabularScaledSum<Team>;
  using Inverse = TabularInverse<Team>;
  static constexpr bool kTabular = true;
  static constexpr bool kReadsNoise = false;

  struct Linearisation {
    Spike<Team> f;
    TabularMatrix<Team> A;
  };

  struct Greedy {
    Real value;
    Real action;
  };

  // Slots that must follow θ, so that a team can scan max_actions pairs from the first of any state.
  static LYAPSIM_PORTABLE int padding(const Model& model) { return model.max_actions - 1; }

  LYAPSIM_PORTABLE TabularSpace(const Model& model, Arena<Team>& /*arena*/) : model_(model) {}

  LYAPSIM_PORTABLE const Model& model() const { return model_; }

  template <class Field>
  LYAPSIM_PORTABLE auto field(const Sample<Team>& sample, Field Outcome::*member) const {
    return Team::look_up(model_.outcomes, sample.outcome, member);
  }

  // The best action in the sample's next state. Ties go to the lowest. θ is a Vector, or has its `from` and `gather`.
  template <class Theta>
  LYAPSIM_PORTABLE Greedy greedy(const Sample<Team>& sample, const Theta& theta) const {
    Index first = field(sample, &Outcome::next_pair);
    Real actions = field(sample, &Outcome::next_actions);
    Greedy best{value_of(theta, first, 0), 0};
    Real action = 1;
    for (int a = 1, end = Team::widest(actions, model_.max_actions); a < end; ++a, action = action + Real(1)) {
      Real value = value_of(theta, first, a);
      const auto better = (less_rounding(value, theta, first, a) > best.value) && (actions > action);
      best = {Team::select(better, value, best.value), Team::select(better, action, best.action)};
    }
    return best;
  }

  template <class Theta>
  LYAPSIM_PORTABLE Linearisation linearise(const Sample<Team>& sample, const Theta& theta, const Greedy& next) const {
    Index pair = field(sample, &Outcome::pair);
    Index action = Team::to_index(next.action);
    Real discount = field(sample, &Outcome::discount);
    return {{pair, Team::fma(discount, next.value, field(sample, &Outcome::reward)) - theta.gather(pair)},
            {pair, field(sample, &Outcome::next_pair) + action, field(sample, &Outcome::entry) + action, discount}};
  }

  template <class Theta>
  LYAPSIM_PORTABLE Linearisation linearise(const Sample<Team>& sample, const Theta& theta) const {
    return linearise(sample, theta, greedy(sample, theta));
  }

  // f_n at any θ.
  LYAPSIM_PORTABLE Spike<Team> evaluate(const Sample<Team>& sample, const Vector<Team>& theta) const {
    return linearise(sample, theta).f;
  }

 private:
  // Values that are equal, as they are at θ_0 = 0, differ in their last bits once Q* is taken out and put back.
  template <class Theta>
  static LYAPSIM_PORTABLE Real less_rounding(Real value, const Theta& theta, const Index& first, int action) {
    if constexpr (kSingle<Team>) value -= 3e-7F * (Team::abs(value) + Team::abs(theta.from(action).gather(first)));
    return value;
  }

  template <class Theta>
  LYAPSIM_PORTABLE Real value_of(const Theta& theta, const Index& first, int action) const {
    Real value = theta.from(action).gather(first);
    if constexpr (kSingle<Team>) value = value + Team::look_up(model_.advantage + action, first);
    return value;
  }

  Model model_;
};

}  // namespace lyapsim
