#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "host/theory/theory.hpp"

namespace lyapsim {

// How the samples are modelled, from the dearest to the cheapest.
enum class Sampler : std::uint8_t {
  by_mode,  // all moments are kept by mode: exact
  pooled,   // the mean alone is: right to first order in the step
  white,    // the mean matrix and the long-run noise stand in for the chain, which loses the Markov bias
};

// Estimates of the seconds on one core for a single step, and for a block of many.
struct MomentCosts {
  double step, block;
};
MomentCosts moment_costs(const Linearisation& linear, const Recursion& recursion, Sampler sampler);

struct FiniteRequest {
  std::vector<std::int64_t> checkpoints;
  Eigen::VectorXd initial_error;
  double tolerance;  // of a verdict
  double seconds;    // that it may take, by estimate
  Budget budget;
  bool with_settling = false;
  bool rough = false;  // a search needs only two digits
};

// Adds the moments at the last checkpoint, and their sizes at each, to a prediction that has its limit; or the reason
// why there are none. Sizes are in the user's coordinates, and vectors and matrices in those of the theory.
void add_finite_n(Theory& theory, const FittedAlgorithm& algorithm, const FiniteRequest& request, Stopwatch& stopwatch,
                  Prediction& prediction);

}  // namespace lyapsim
