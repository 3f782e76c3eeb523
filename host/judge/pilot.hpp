#pragma once

#include <functional>
#include <vector>

#include "host/model/algorithms/fitted.hpp"
#include "host/model/problems/instance.hpp"
#include "host/theory/allowance.hpp"

namespace lyapsim {

// A run of the real rule, on paths of its own, to which figures that are not exact are held before they are shown. It
// may withhold a figure, and never adjusts one. Its size depends on the cost of a step alone.
class Pilot {
 public:
  // All must outlive it.
  Pilot(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings, Allowance& allowance);

  // At which it is measured. There are none if no pilot of any use can be afforded.
  [[nodiscard]] const std::vector<std::int64_t>& steps() const { return steps_; }

  using Errors = std::vector<PredictedError>;
  // What theory says of the steps, and how far it can be taken at its word.
  struct Claim {
    Errors from_start;
    std::function<Errors()> from_solution;
    double mean_error = 0;      // the standard error of the point from which errors are measured, as a norm
    double variance_error = 0;  // relative
    double rarest = 1;          // the probability of the least likely value of a finite draw
  };

  // Takes from the prediction what it contradicts.
  void check(const Claim& claim, Prediction& prediction) const;

  // Whether there is a claim for the run's own start, and the errors from there are as it says.
  [[nodiscard]] bool bears_out(const Claim& claim) const;

 private:
  class Run;

  const Instance& instance_;
  const FittedAlgorithm& fitted_;
  const Settings& settings_;
  Allowance& allowance_;
  std::int64_t replications_;
  std::vector<std::int64_t> steps_;
  std::size_t earlier_ = 0;  // of those, the one at a quarter of the last
};

}  // namespace lyapsim
