#include "host/theory/whitening.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"

namespace lyapsim {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// The Tracy–Widom laws of a Wishart matrix's extreme eigenvalues (Johnstone, 2001).
Interval noise_range(Eigen::Index rank, std::int64_t replications) {
  constexpr double kQuantile = 2.02;
  const auto freedom = static_cast<double>(replications - 1);
  const double root_n = std::sqrt(freedom);
  const double root_d = std::sqrt(static_cast<double>(rank));
  const double sum = root_n + root_d;
  const double difference = std::max(root_n - root_d, 0.0);
  const double upper = sum * sum + kQuantile * sum * std::cbrt(1 / root_d + 1 / root_n);
  const double lower = difference * difference - kQuantile * difference * std::cbrt(1 / root_d - 1 / root_n);
  return {std::max(lower, 0.0) / freedom, upper / freedom};
}

bool enough_replications(Eigen::Index rank, std::int64_t replications) {
  constexpr std::int64_t kFewest = 50;
  constexpr double kWidestNoise = 2;
  return replications >= kFewest && (rank == 0 || noise_range(rank, replications).upper <= kWidestNoise);
}

std::int64_t replications_needed(Eigen::Index rank) {
  std::int64_t count = 10;
  for (std::int64_t unit = 10; !enough_replications(rank, count); count += unit) {
    if (count == 100 * unit) unit *= 10;
  }
  return count;
}

Whitener::Whitener(const Matrix& covariance, const std::vector<double>& bias, double scaling_exponent)
    : bias_(view(bias)),
      diagonal_(view(covariance).diagonal().cwiseMax(0)),
      scaling_exponent_(scaling_exponent),
      transform_(whitening_of(view(covariance)).transform) {}

VectorXd Whitener::deviations(std::int64_t iteration) const {
  return (diagonal_ / std::pow(static_cast<double>(iteration), scaling_exponent_)).cwiseSqrt();
}

double Whitener::in_deviations(const VectorXd& x, std::int64_t iteration) const {
  const Eigen::ArrayXd deviation = deviations(iteration);
  return (deviation > 0).select(x.array().abs() / deviation, 0).maxCoeff();
}

VectorXd Whitener::variance_ratios(const Checkpoint& checkpoint) const {
  std::vector<double> ratios;
  for (Eigen::Index k = 0; k < diagonal_.size(); ++k) {
    if (diagonal_[k] > 0) ratios.push_back(checkpoint.error.variance[k] / diagonal_[k]);
  }
  return view(ratios);
}

// In many dimensions the variances stand in for the eigenvalues, which a search would ask for too often.
double Whitener::distance(const VectorXd& mean, const MatrixXd& covariance, std::int64_t iteration,
                          double tolerance) const {
  constexpr Eigen::Index kLargestInFull = 200;
  if (rank() == 0) return 0;
  if (!covariance.allFinite()) return HUGE_VAL;
  const VectorXd ratios =
      rank() <= kLargestInFull
          ? symmetric_spectrum(sandwich(transform_, covariance)).values
          : VectorXd((diagonal_.array() > 0).select(covariance.diagonal().cwiseQuotient(diagonal_), 1));
  const double allowed = std::max(tolerance, 1e-3);
  return std::max({ratios.maxCoeff() - 1, (1 - ratios.minCoeff()) * (1 + allowed),
                   std::pow(in_deviations(mean - bias_, iteration), 2)}) /
         allowed;
}

Whitened Whitener::whiten(const Checkpoint& checkpoint, std::int64_t replications) const {
  const MatrixXd measured = view(checkpoint.error.covariance.value());  // NOLINT(bugprone-unchecked-optional-access)
  const MatrixXd half = transform_ * measured;
  const MatrixXd W = half * transform_.transpose();
  const VectorXd eigenvalues = symmetric_spectrum(W).values;
  const VectorXd miss = view(checkpoint.mean_error) - bias_;
  const VectorXd mean =
      std::pow(static_cast<double>(checkpoint.iteration), scaling_exponent_ / 2) * (transform_ * miss);
  const Eigen::ArrayXd lambda = eigenvalues.cwiseMax(1e-12);
  const auto n = static_cast<double>(replications - checkpoint.overflowed);
  const auto d = static_cast<double>(rank());
  // The gap's variance by the delta algorithm, and the part that remains when the prediction is exact.
  const double slope_part = (2 * (lambda - 1).square().sum() + 4 * mean.dot(W * mean)) / n;
  const double null_part = d * (d + 3) / (n * n);
  return {.eigenvalues = eigenvalues.cwiseMax(0),
          .offset = in_deviations(miss, checkpoint.iteration),
          .gap = (lambda - lambda.log() - 1).sum() + mean.squaredNorm(),
          .gap_variance = slope_part + null_part};
}

}  // namespace lyapsim
