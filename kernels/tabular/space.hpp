#pragma once

#include "kernels/tabular/inverse.hpp"
#include "kernels/tabular/model.hpp"
#include "kernels/tabular/sum.hpp"

namespace lyapsim {

// A space is a kind of problem on a team. It gives the update rules f_n(θ) and A_n in types that keep their structure,
// and the containers that accumulate A_n. This one is tabular Q-learning, where f_n has one non-zero and A_n two.
template <class OwnTeam>
struct TabularSpace {
  using Team = OwnTeam;
  using Real = typename Team::Real;
  using Index = typename Team::Index;
  using Model = TabularModel<typename Team::Scalar>;
  using Outcome = TabularOutcome<typename Team::Scalar>;
  using Sample = Index;  // into Model::outcomes
  using Sum = TabularSum<Team>;
  using ScaledSum = TabularScaledSum<Team>;
  using Inverse = TabularInverse<Team>;
  static constexpr bool kTabular = true;

  struct Linearisation {
    Spike<Team> f;
    TabularMatrix<Team> A;
  };

  struct Greedy {
    Real value;
    Real action;
  };

  // θ, padded so that a team can scan max_actions pairs from the first of any state.
  static LYAPSIM_PORTABLE Vector<Team> take_theta(const Model& model, Arena<Team>& arena) {
    const Vector<Team> theta = arena.take(model.dimension);
    arena.take(model.max_actions - 1);
    return theta;
  }

  // The best action in the sample's next state. Ties go to the lowest.
  static LYAPSIM_PORTABLE Greedy greedy(const Model& model, const Sample& sample, const Vector<Team>& theta) {
    Index first = Team::look_up(model.outcomes, sample, &Outcome::next_pair);
    Real actions = Team::look_up(model.outcomes, sample, &Outcome::next_actions);
    Greedy best{theta.gather(first), 0};
    Real action = 1;
    for (int a = 1, end = Team::widest(actions, model.max_actions); a < end; ++a, action = action + Real(1)) {
      Real value = theta.from(a).gather(first);
      const auto better = (value > best.value) && (actions > action);
      best = {Team::select(better, value, best.value), Team::select(better, action, best.action)};
    }
    return best;
  }

  static LYAPSIM_PORTABLE Linearisation linearise(const Model& model, const Sample& sample, const Vector<Team>& theta,
                                                  const Greedy& next) {
    const auto field = [&](auto member) { return Team::look_up(model.outcomes, sample, member); };
    Index pair = field(&Outcome::pair);
    Index action = Team::to_index(next.action);
    Real discount = field(&Outcome::discount);
    return {{pair, Team::fma(discount, next.value, field(&Outcome::reward)) - theta.gather(pair)},
            {pair, field(&Outcome::next_pair) + action, field(&Outcome::entry) + action, discount}};
  }

  static LYAPSIM_PORTABLE Linearisation linearise(const Model& model, const Sample& sample, const Vector<Team>& theta) {
    return linearise(model, sample, theta, greedy(model, sample, theta));
  }
};

}  // namespace lyapsim
