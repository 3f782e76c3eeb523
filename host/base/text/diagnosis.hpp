#pragma once

#include <optional>
#include <string>

#include "lyapsim/result.hpp"

namespace lyapsim {

enum class Obstacle : std::uint8_t {
  // Of the work
  not_asked,
  thinned,
  too_costly,
  too_large,
  out_of_work,
  inaccurate,
  unsolved,
  // Of the problem
  singular,
  rare_pairs,
  no_root,
  root_not_sought,
  many_dimensions,
  many_dimensions_for_root,
  ordered_rows,
  no_slope,
  unsettled_variance,
  slow_states,
  changing_problem,
  samples_miss_slope,
  correlated_matrices,
  long_step,
  short_run,
  infinite_modes,
  long_trace,
  dependent_features,
  // Of a built-in rule
  small_gain,
  unstable_flow,
  unstable_momentum,
  large_zeta,
  unstable_zeta,
  unstable_step,
  unstable_linearised_step,
  zero_diagonal,
  unknown_limit,
  // Of the moments
  overflow,
  unstable_linearisation,
  unstable_rule,
  growing_variance,
  late_variance,
  constant_variance,
  slow_variance,
  slow_and_biased,
  fast_variance,
  unsettled_covariance,
  // Of a written rule
  not_finite,
  growing_gain,
  random_gain,
  running_extreme,
  triggered_state,
  long_period,
  restless_schedule,
  finite_jumps,
  kink,
  no_rest,
  wide_spread,
  near_edge,
  heavy_draws,
  unsure_rest,
  // Of a rule that acts, and of episodes
  varying_behaviour,
  untried_action,
  policy_boundary,
  policy_spread,
  nonlinear_in_reward,
  counts_episodes,
  cut_episodes,
  by_episodes,
  inexact_episodes,
  // Of many samples in a step
  correlated_samples,
  long_loops,
  // Of a pilot run
  pilot_misses_limit,
  pilot_misses_start,
};

inline bool lacks_root(const std::optional<Diagnosis>& why) {
  return why && (why->obstacle == Obstacle::no_root || why->obstacle == Obstacle::root_not_sought ||
                 why->obstacle == Obstacle::many_dimensions_for_root);
}

// A sentence each. There may be no remedy.
struct Wording {
  std::string why, remedy;
};
Wording wording_of(const Diagnosis& diagnosis);

// Both sentences.
std::string text_of(const Diagnosis& diagnosis);

std::optional<Obstacle> obstacle_named(std::string_view word);

}  // namespace lyapsim
