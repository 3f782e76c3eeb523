#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "lyapsim/result.hpp"

namespace lyapsim {

// A reason why a run may be off its limit.
struct Doubt {
  std::string sentence;           // a single one, as is the remedy
  std::optional<double> ends_at;  // the n from which it no longer applies, if there is one
  std::string remedy;
};

// A stable root other than θ*, near which some replications have ended.
struct OtherRoot {
  std::vector<double> theta;
  std::int64_t count, among;
};

// What is known of the problem and the rule, beyond the prediction.
struct Circumstances {
  std::optional<Doubt> ties, near_ties, rare_samples, explosion;
  bool rare_pair = false;                   // the rare samples are all those of one pair
  bool explodes_far_from_solution = false;  // through the greedy policy, and not for the length of its steps
  bool curved = false;                      // the mean field is smooth and not linear
  bool estimates_matrix = false;            // the rule's gain comes from the samples
  bool random_matrices = false;             // products of them can have heavy tails
  bool lasting_step_bias = false;           // the bias from the step size falls no faster than the noise
  std::string bias_remedy;
  // Where theory rests on sampling: how far its variances may be off, relatively, and its means, in the user's units.
  double covariance_error = 0;
  std::vector<double> mean_errors;
  bool agrees_within_doubt = false;  // the run would agree, if theory were off by that much
  bool changing_problem = false;     // theory knows it only as it is in the long run
  std::optional<OtherRoot> other_root;
  std::optional<double> steps_for_a_digit;  // of an error that falls geometrically
  bool unknown_step_bias = false;           // theory leaves out a bias in proportion to the step size
};

// A run of one algorithm, in coordinates that do not depend on the user's units.
struct Evidence {
  const Prediction& prediction;
  const Checkpoint& last;
  const Checkpoint* earlier;  // about a decade before, if the run is that long
  std::int64_t replications;
  double tolerance;
  double magnitude;  // of θ*, θ_0 and the rewards: what makes an error huge or negligible

  const Checkpoint* previous = nullptr;  // about a quarter of a decade before
  Eigen::MatrixXd errors;                // θ − θ* of the first replications, a column each
  std::int64_t measured = replications;  // how many of them `last` rests on
  Circumstances circumstances;
  // For a verdict that is off: a sentence on what to do, or nothing. It may fill in a suggestion.
  using Advice = std::function<std::string(Comparison& comparison)>;
  Advice advice;

  // The same in the user's coordinates, for the figures that are reported.
  struct {
    const Prediction& prediction;
    const Checkpoint& last;
    const Checkpoint* earlier;
  } reported{prediction, last, earlier};
};

}  // namespace lyapsim
