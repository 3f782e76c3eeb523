#pragma once

#include "kernels/spaces/dense/sum.hpp"
#include "kernels/spaces/features/model.hpp"
#include "kernels/spaces/features/rank_one.hpp"

namespace lyapsim {

// Problems with features φ, where A_n has rank one: f_n(θ) = z_n·(target − prediction), and z_n is φ or its trace.
template <class OwnTeam>
class FeatureSpace {
 public:
  using Team = OwnTeam;
  using Real = typename Team::Real;
  using Index = typename Team::Index;
  using Model = FeatureModel;
  using Sum = DenseSum<Team>;
  using ScaledSum = DenseScaledSum<Team>;
  using Inverse = RankOneInverse<Team>;
  static constexpr bool kTabular = false;
  static constexpr bool kReadsNoise = false;

  struct Linearisation {
    Multiple<Team> f;
    RankOne<Team> A;
  };

  static LYAPSIM_PORTABLE int padding(const Model& /*model*/) { return 0; }

  LYAPSIM_PORTABLE FeatureSpace(const Model& model, Arena<Team>& arena)
      : model_(model),
        phi_(arena.take(model.dimension)),
        trace_(arena.take(model.dimension)),
        slope_(arena.take(model.dimension)),
        decay_(arena.take(1)) {}

  LYAPSIM_PORTABLE Linearisation linearise(const Sample<Team>& sample, const Vector<Team>& theta) const {
    phi_.assign(features_at(field(sample, &FeatureOutcome::own)));
    if (model_.has_trace) {
      trace_.assign(decay_[0] * trace_ + phi_);
      decay_.set(0, Real(model_.lambda) * field(sample, &FeatureOutcome::discount));
    }
    Multiple<Team> f = evaluate(sample, theta);
    return {f, {f.direction, slope_}};
  }

  // f_n at any θ, after `linearise` has seen the sample.
  LYAPSIM_PORTABLE Multiple<Team> evaluate(const Sample<Team>& sample, const Vector<Team>& theta) const {
    Real error = field(sample, &FeatureOutcome::reward);
    if (model_.target == Target::logistic) {
      Real chance = Real(1) / (Real(1) + Team::exp(-dot(phi_, theta)));
      slope_.assign(chance * (chance - Real(1)) * phi_);
      error = error - chance;
    } else {
      if (model_.target == Target::linear) {
        slope_.assign(Real(-1) * phi_);
      } else {
        slope_.assign(field(sample, &FeatureOutcome::discount) * features_at(greedy(sample, theta)) - phi_);
      }
      error = error + dot(slope_, theta);
    }
    return {error, {model_.has_trace ? trace_.slots() : phi_.slots(), phi_.size()}};
  }

  // The part of the next sample's z that comes from the earlier ones.
  LYAPSIM_PORTABLE auto carried_trace() const { return decay_[0] * trace_; }

 private:
  template <class Field>
  LYAPSIM_PORTABLE auto field(const Sample<Team>& sample, Field FeatureOutcome::*member) const {
    return Team::look_up(model_.outcomes, sample.outcome, member);
  }

  struct Features {
    using Team = OwnTeam;
    static constexpr bool kDense = true;
    const double* table;
    Index first;
    LYAPSIM_PORTABLE Real operator[](int k) const { return Team::look_up(table + k, first); }
  };
  LYAPSIM_PORTABLE auto features_at(const Index& first, int skipped_pairs = 0) const {
    const double* const table = model_.features + std::ptrdiff_t{skipped_pairs} * model_.dimension;
    if constexpr (requires { Team::row_at(table); }) {
      return Team::row_at(table + first);
    } else {
      return Features{table, first};
    }
  }

  // Where the features of the next state's best action begin. Ties go to the lowest.
  LYAPSIM_PORTABLE Index greedy(const Sample<Team>& sample, const Vector<Team>& theta) const {
    Index first = field(sample, &FeatureOutcome::next);
    if (model_.max_actions == 1) return first;
    Real actions = field(sample, &FeatureOutcome::next_actions);
    if constexpr (requires { Team::best_action(theta, model_.features, actions); })
      return first + Team::best_action(theta, model_.features + first, actions) * model_.dimension;
    Real best_value = dot(theta, features_at(first));
    Real best_action = 0;
    for (int a = 1, end = Team::widest(actions, model_.max_actions); a < end; ++a) {
      Real value = dot(theta, features_at(first, a));
      const auto better = (value > best_value) && (actions > Real(a));
      best_value = Team::select(better, value, best_value);
      best_action = Team::select(better, Real(a), best_action);
    }
    return first + Team::to_index(best_action) * model_.dimension;
  }

  Model model_;
  Vector<Team> phi_, trace_, slope_;  // A_n = z_n·slopeᵀ
  Vector<Team> decay_;                // λ times the last sample's discount
};

}  // namespace lyapsim
