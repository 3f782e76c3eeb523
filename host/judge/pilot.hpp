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
  void check(const Claim& claim, Prediction& prediction);

  // Whether the errors from the run's own start are as claimed.
  [[nodiscard]] bool bears_out(const Claim& claim, double scaling_exponent);

 private:
  // A mean over the replications.
  struct Mean {
    double value, relative_error;
  };
  struct Point {
    Mean mse, trace;
    double trimmed_mse;  // without the largest errors
  };
  using Points = std::vector<Point>;
  enum class Figure : std::uint8_t { mse, trace };

  [[nodiscard]] Points measure(const Settings& settings) const;
  const Points& from_start();
  // The factor by which step k is off the claim, beyond the tolerance and noise; or 1.
  [[nodiscard]] double miss(const Points& points, const Errors& errors, std::size_t k, const Claim& claim,
                            double scaling_exponent, Figure figure) const;
  [[nodiscard]] bool misses(const Points& points, const Errors& errors, std::size_t k, const Claim& claim,
                            double scaling_exponent) const;
  // Its figure over the claimed one.
  [[nodiscard]] double ratio(const Points& points, const Errors& errors, std::size_t k, double scaling_exponent,
                             Figure figure = Figure::mse) const;
  // That of the mean-square error, or of the variance if it is the variance that is off.
  [[nodiscard]] double shown_ratio(const Points& points, const Errors& errors, std::size_t k,
                                   double scaling_exponent) const;
  // The power of n by which the gap between the two has lately fallen.
  [[nodiscard]] double closing_rate(const Points& points, const Errors& errors, double scaling_exponent,
                                    Figure figure = Figure::mse) const;
  [[nodiscard]] std::size_t step_of_run() const;
  [[nodiscard]] std::optional<double> misses_limit(const Points& points, const Errors& errors, const Claim& claim,
                                                   const Prediction& prediction) const;

  const Instance& instance_;
  const FittedAlgorithm& fitted_;
  const Settings& settings_;
  Allowance& allowance_;
  std::int64_t replications_;
  std::vector<std::int64_t> steps_;
  std::size_t earlier_ = 0;  // of those, the one at a quarter of the last
  Points from_start_;
};

}  // namespace lyapsim
