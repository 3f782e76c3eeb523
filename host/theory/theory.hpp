#pragma once

#include <memory>

#include "host/problems/chain.hpp"
#include "host/problems/solution.hpp"
#include "kernels/rules/registry.hpp"
#include "lyapsim/result.hpp"

namespace lyapsim {

// What a prediction may cost. One that is estimated to cost more is skipped.
struct Budget {
  double seconds = 120;
  double bytes = 2e9;
};

// The limits of the update rules on one problem, under one way of sampling.
class Theory {
 public:
  Theory(const Mdp& mdp, const Solution& solution, const Chain& chain, const Budget& budget);
  ~Theory();

  // Fills in A, Σ^Δ and Σ*, or the reason why not.
  void describe(ProblemResult& problem) const;

  Prediction predict(const Method& method);

 private:
  class Predictor;
  std::unique_ptr<Predictor> predictor_;
};

}  // namespace lyapsim
