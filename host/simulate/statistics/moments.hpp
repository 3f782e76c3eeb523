#pragma once

#include <Eigen/Core>
#include <vector>

#include "kernels/interface/measurement.hpp"
#include "lyapsim/result.hpp"

// The mean and covariance of a sample that arrives in chunks, with intervals that assume nothing about its law.
namespace lyapsim {

// The bits of the result depend on the order of the merges, so callers fix that.
void merge(MomentSums& sums, const MomentSums& next);

// Sums of products as a whole matrix, or its diagonal as one column; and the diagonal of either.
Eigen::MatrixXd unpacked(const std::vector<double>& products, Eigen::Index d);
Eigen::VectorXd diagonal_of(const Eigen::MatrixXd& products);

// Of Student's t, for a 95 % interval from this many observations.
double interval_quantile(std::int64_t count);

std::vector<double> mean_of(const MomentSums& sums);
std::vector<double> mean_margin_of(const MomentSums& sums);
// Of the sample times √scale.
Spread spread_of(const MomentSums& sums, Detail detail, double scale);

}  // namespace lyapsim
