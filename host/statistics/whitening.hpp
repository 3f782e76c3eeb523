#pragma once

#include <Eigen/Core>
#include <cstdint>

#include "lyapsim/result.hpp"

namespace lyapsim {

// Where 99 % of Gaussian samples of this size have their smallest and largest whitened eigenvalues, each.
Interval noise_range(Eigen::Index rank, std::int64_t replications);

// A checkpoint in the coordinates in which the prediction is a standard Gaussian.
struct Whitened {
  Eigen::VectorXd eigenvalues;  // of the measured covariance, ascending
  Eigen::VectorXd shares;       // of the predicted trace, that each eigenvector carries
  double offset = 0;            // the largest distance of a coordinate's mean from its limit, in predicted deviations
  double gap = 0;               // twice the Kullback–Leibler divergence of the measured Gaussian from the predicted
  double gap_variance = 0;      // from sampling noise
};

// Whitens on the range of a finite prediction.
class Whitener {
 public:
  Whitener(const Matrix& covariance, const std::vector<double>& bias, double scaling_exponent);

  [[nodiscard]] Eigen::Index rank() const { return variances_.size(); }

  // Each coordinate's predicted standard deviation; 0 for those that have no noise.
  [[nodiscard]] Eigen::VectorXd deviations(std::int64_t iteration) const;

  // The largest entry of x in those deviations, over the coordinates that have noise.
  [[nodiscard]] double in_deviations(const Eigen::VectorXd& x, std::int64_t iteration) const;

  // For a checkpoint with a covariance, and a rank above zero.
  [[nodiscard]] Whitened whiten(const Checkpoint& checkpoint, std::int64_t replications) const;

 private:
  Eigen::VectorXd bias_, diagonal_;
  double scaling_exponent_;
  Eigen::VectorXd variances_;  // the prediction's eigenvalues, on its range
  Eigen::MatrixXd transform_;
};

}  // namespace lyapsim
