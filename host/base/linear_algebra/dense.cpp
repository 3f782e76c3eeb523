#include "host/base/linear_algebra/dense.hpp"

namespace lyapsim {

// Adding zero keeps −0 out of results.
Matrix to_matrix(const Eigen::MatrixXd& source) {
  Matrix matrix{static_cast<std::size_t>(source.rows()), static_cast<std::size_t>(source.cols()),
                std::vector<double>(source.size())};
  Eigen::Map<RowMajorMatrix>(matrix.values.data(), source.rows(), source.cols()) = source.array() + 0.0;
  return matrix;
}

std::vector<double> to_vector(const Eigen::VectorXd& source) { return to_matrix(source).values; }

Eigen::MatrixXd symmetrised(const Eigen::MatrixXd& x) { return (x + x.transpose()) / 2; }

Eigen::MatrixXd sandwich(const Eigen::MatrixXd& outer, const Eigen::MatrixXd& inner) {
  const Eigen::MatrixXd half = outer * inner;
  return symmetrised(half * outer.transpose());
}

Eigen::MatrixXd scaled_by(const Eigen::VectorXd& factors, const Eigen::MatrixXd& covariance) {
  return factors.asDiagonal() * covariance * factors.asDiagonal();
}

}  // namespace lyapsim
