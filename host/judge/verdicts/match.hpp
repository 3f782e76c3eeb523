#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <optional>

#include "host/judge/verdicts/evidence.hpp"
#include "host/theory/whitening.hpp"

// Whether a sample is as predicted, within the tolerance and beyond its sampling noise.
namespace lyapsim {

constexpr double kTinyError = 1e-8;  // times the magnitude

struct ErrorSample {
  const Checkpoint& moments;
  std::int64_t count;
  const Eigen::MatrixXd& errors;  // θ − θ* of some or all of its replications, a column each; or none
};

bool covariance_matches(const Whitener& prediction, const ErrorSample& sample, const Whitened& whitened,
                        double tolerance);

// Whether a mean that is this far from where it should be adds no more than the tolerance to the squared error of any
// coordinate that has noise.
bool bias_is_small(const Whitener& prediction, const ErrorSample& sample, const Eigen::VectorXd& miss,
                   double tolerance);

// A coordinate without noise has no deviation to be measured in. Its error must be negligible, or else small beside
// the others and falling faster than noise would.
bool quiet_coordinates_match(const Whitener& limit, const Evidence& e);

// The mean and the scaled covariance of these errors.
Checkpoint moments_of(const Eigen::MatrixXd& errors, std::int64_t iteration, double scaling_exponent);

// Sets aside the replications that no Gaussian which fits the others would give, and compares the others. Nothing if
// there are none such, or too many to be called a few.
std::optional<Bulk> compare_bulk(const Whitener& prediction, const ErrorSample& sample, double scaling_exponent,
                                 double tolerance);

// For unscaled moments that may be far from those of a Gaussian, so that each is held to its own measured noise.
bool mean_and_trace_match(const PredictionAtN& predicted, const Checkpoint& measured, std::int64_t replications,
                          double tolerance, double negligible);

}  // namespace lyapsim
