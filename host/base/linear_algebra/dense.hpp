#pragma once

#include <Eigen/Core>
#include <vector>

#include "lyapsim/matrix.hpp"

// Between Eigen and the plain types of the public API.
namespace lyapsim {

using RowMajorMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

inline Eigen::Map<const RowMajorMatrix> view(const Matrix& matrix) {
  return {matrix.values.data(), static_cast<Eigen::Index>(matrix.rows), static_cast<Eigen::Index>(matrix.columns)};
}

inline Eigen::Map<const Eigen::VectorXd> view(const std::vector<double>& vector) {
  return {vector.data(), std::ssize(vector)};
}

Matrix to_matrix(const Eigen::MatrixXd& source);
std::vector<double> to_vector(const Eigen::VectorXd& source);

Eigen::MatrixXd symmetrised(const Eigen::MatrixXd& x);

// outer·inner·outerᵀ, for a symmetric inner matrix.
Eigen::MatrixXd sandwich(const Eigen::MatrixXd& outer, const Eigen::MatrixXd& inner);

// The covariance once each coordinate is multiplied by its factor.
Eigen::MatrixXd scaled_by(const Eigen::VectorXd& factors, const Eigen::MatrixXd& covariance);

}  // namespace lyapsim
