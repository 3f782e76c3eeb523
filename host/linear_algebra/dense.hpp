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

// Adding zero keeps −0 out of results.
inline Matrix to_matrix(const Eigen::MatrixXd& source) {
  Matrix matrix{static_cast<std::size_t>(source.rows()), static_cast<std::size_t>(source.cols()),
                std::vector<double>(source.size())};
  Eigen::Map<RowMajorMatrix>(matrix.values.data(), source.rows(), source.cols()) = source.array() + 0.0;
  return matrix;
}

inline std::vector<double> to_vector(const Eigen::VectorXd& source) { return to_matrix(source).values; }

inline Eigen::MatrixXd symmetrised(const Eigen::MatrixXd& x) { return (x + x.transpose()) / 2; }

// outer·inner·outerᵀ, for a symmetric inner matrix.
inline Eigen::MatrixXd sandwich(const Eigen::MatrixXd& outer, const Eigen::MatrixXd& inner) {
  const Eigen::MatrixXd half = outer * inner;
  return symmetrised(half * outer.transpose());
}

// The covariance once each coordinate is multiplied by its factor.
inline Eigen::MatrixXd scaled_by(const Eigen::VectorXd& factors, const Eigen::MatrixXd& covariance) {
  return factors.asDiagonal() * covariance * factors.asDiagonal();
}

}  // namespace lyapsim
