#pragma once

#include <Eigen/Core>
#include <cstdint>

#include "lyapsim/result.hpp"

namespace lyapsim {

// Where 99 % of Gaussian samples of this size have their smallest and largest whitened eigenvalues, each.
Interval noise_range(Eigen::Index rank, std::int64_t replications);

// The fewest replications with which noise could not hide a factor of 2 in one direction, rounded up to two digits.
std::int64_t replications_needed(Eigen::Index rank);
bool enough_replications(Eigen::Index rank, std::int64_t replications);

// A checkpoint in the coordinates in which the prediction is a standard Gaussian.
struct Whitened {
  Eigen::VectorXd eigenvalues;  // of the measured covariance, ascending
  double offset = 0;            // the largest distance of a coordinate's mean from its limit, in predicted deviations
  double gap = 0;               // twice the Kullback–Leibler divergence of the measured Gaussian from the predicted
  double gap_variance = 0;      // from sampling noise
};

// Whitens on the range of a finite prediction. Nothing here depends on the coordinates' units.
class Whitener {
 public:
  Whitener(const Matrix& covariance, const std::vector<double>& bias, double scaling_exponent);

  [[nodiscard]] Eigen::Index rank() const { return transform_.rows(); }
  [[nodiscard]] const Eigen::MatrixXd& transform() const { return transform_; }
  [[nodiscard]] const Eigen::VectorXd& bias() const { return bias_; }

  // Each coordinate's predicted standard deviation; 0 for those that have no noise.
  [[nodiscard]] Eigen::VectorXd deviations(std::int64_t iteration) const;

  // The largest entry of x in those deviations, over the coordinates that have noise.
  [[nodiscard]] double in_deviations(const Eigen::VectorXd& x, std::int64_t iteration) const;

  // Each coordinate's measured variance over its predicted one, for those that have noise.
  [[nodiscard]] Eigen::VectorXd variance_ratios(const Checkpoint& checkpoint) const;

  // For a checkpoint with a covariance, and a rank above zero.
  [[nodiscard]] Whitened whiten(const Checkpoint& checkpoint, std::int64_t replications) const;

  // How far moments that have no sampling noise are from the prediction, in units of what a verdict tolerates.
  [[nodiscard]] double distance(const Eigen::VectorXd& mean, const Eigen::MatrixXd& covariance, std::int64_t iteration,
                                double tolerance) const;

 private:
  Eigen::VectorXd bias_, diagonal_;
  double scaling_exponent_;
  Eigen::MatrixXd transform_;
};

}  // namespace lyapsim
