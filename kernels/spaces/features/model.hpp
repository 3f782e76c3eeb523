#pragma once

#include "kernels/core/teams/portable.hpp"

// The constant tables of a problem with features: TD(λ), Q-learning, or regression, whose rows have no successor.
namespace lyapsim {

template <class Team>
class FeatureSpace;

enum class Target : std::uint8_t { bootstrapped, linear, logistic };

struct FeatureOutcome {
  double reward;        // or the response
  double discount;      // 0 if the episode ends here
  double next_actions;  // how many the next state has
  std::int32_t own;     // where the pair's features begin
  std::int32_t next;    // and those of the next state's first pair
};

struct FeatureModel {
  using Number = double;
  template <class Team>
  using Space = FeatureSpace<Team>;

  const FeatureOutcome* outcomes;
  const double* features;  // padded, so that a team can scan max_actions pairs from the first of any state
  LYAPSIM_KNOWN(std::int32_t, dimension);
  LYAPSIM_KNOWN(std::int32_t, max_actions);
  double lambda;
  LYAPSIM_KNOWN(Target, target);
  std::int32_t outcome_count;
  double largest_square;           // of the length of any features
  LYAPSIM_KNOWN(bool, has_trace);  // λ is not 0
};

}  // namespace lyapsim
