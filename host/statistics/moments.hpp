#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <vector>

#include "lyapsim/result.hpp"

namespace lyapsim {

enum class Detail : std::uint8_t { variances, covariances };

// The mean and covariance of a sample that arrives in chunks, with intervals that assume nothing about its law.
// Every sum is taken about a mean, so a spread that is tiny beside the values loses no digits.
class Moments {
 public:
  Moments(Eigen::Index dimension, Detail detail);

  // One observation in each column. The bits of the result depend on how the sample is split, so callers fix that.
  void add(const Eigen::MatrixXd& chunk);

  [[nodiscard]] std::int64_t count() const { return count_; }
  [[nodiscard]] std::vector<double> mean() const;
  [[nodiscard]] std::vector<double> mean_margin() const;
  // Of the sample times √scale.
  [[nodiscard]] Spread spread(double scale) const;

 private:
  // Σ yyᵀ over the columns y, or its diagonal as one column.
  [[nodiscard]] Eigen::MatrixXd products(const Eigen::MatrixXd& columns) const;
  [[nodiscard]] Eigen::VectorXd diagonal_of(const Eigen::MatrixXd& products) const;
  [[nodiscard]] double quantile() const;

  Detail detail_;
  std::int64_t count_ = 0;
  Eigen::VectorXd mean_;
  Eigen::MatrixXd second_;
  // Fourth moments serve the intervals alone, so each chunk's own mean is centre enough for them.
  std::int64_t fourth_count_ = 0;
  Eigen::MatrixXd fourth_;  // Σ y_i² y_j²
  double fourth_of_norm_ = 0;
};

}  // namespace lyapsim
