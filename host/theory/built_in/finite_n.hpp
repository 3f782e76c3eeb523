#pragma once

#include "host/theory/built_in/theory.hpp"
#include "host/theory/moments/moments_at_n.hpp"

namespace lyapsim {

// What the moments of a built-in rule are wanted for.
struct BuiltInRequest {
  FiniteRequest moments;
  Eigen::VectorXd initial_error;
  bool with_settling = false;
  bool rough = false;  // a search needs only two digits
};

// Adds the moments at the last checkpoint, and their sizes at each, to a prediction that has its limit; or the reason
// why there are none. Sizes are in the user's coordinates, and vectors and matrices in those of the theory.
void add_finite_n(Theory& theory, const FittedAlgorithm& algorithm, const BuiltInRequest& request, Allowance& allowance,
                  Prediction& prediction);

}  // namespace lyapsim
