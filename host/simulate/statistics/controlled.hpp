#pragma once

#include <Eigen/Core>

#include "kernels/interface/measurement.hpp"
#include "lyapsim/result.hpp"

// The estimate Ĉ(θ) − Ĉ(Z) + Cov(Z) of a covariance, for a control variate Z.
namespace lyapsim {

// Both matrices have a column for each replication of a chunk.
ControlSums control_sums(const Eigen::MatrixXd& theta, const Eigen::MatrixXd& control, Detail detail);
void merge(ControlSums& sums, const ControlSums& next);

// `known` is Cov(Z). The sums have no overflowed replication, and `plain` is what they give without the control.
Controlled controlled_estimate(const ChunkSums& sums, const Eigen::MatrixXd& known, double relative_error,
                               const Spread& plain, double scale);

}  // namespace lyapsim
