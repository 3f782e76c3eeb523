#include "host/algebra/decompositions.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <algorithm>
#include <stdexcept>

namespace lyapsim {

std::optional<Eigen::MatrixXd> solve_if_regular(const Eigen::MatrixXd& A, const Eigen::MatrixXd& B) {
  const Eigen::VectorXd rows = A.cwiseAbs().rowwise().maxCoeff().cwiseInverse();
  Eigen::MatrixXd balanced = rows.asDiagonal() * A;
  const Eigen::VectorXd columns = balanced.cwiseAbs().colwise().maxCoeff().cwiseInverse();
  balanced = balanced * columns.asDiagonal();
  if (!balanced.allFinite()) return std::nullopt;
  const Eigen::PartialPivLU<Eigen::MatrixXd> factors(balanced);
  if (!(factors.matrixLU().diagonal().cwiseAbs().minCoeff() > 1e-14)) return std::nullopt;
  const Eigen::MatrixXd X = factors.solve(Eigen::MatrixXd(rows.asDiagonal() * B));
  return columns.asDiagonal() * X;
}

Eigen::MatrixXd solve(const Eigen::MatrixXd& A, const Eigen::MatrixXd& B) {
  std::optional<Eigen::MatrixXd> X = solve_if_regular(A, B);
  if (!X) throw std::runtime_error("The model's equations are singular to rounding.");
  return std::move(*X);
}

Spectrum symmetric_spectrum(const Eigen::MatrixXd& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(symmetric);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

SquareRoot square_root(const Eigen::MatrixXd& S) {
  const Eigen::Index d = S.rows();
  SquareRoot root{Eigen::MatrixXd::Zero(d, d), {}};
  Eigen::Index rank = 0;
  for (int k = 0; k < d; ++k) {
    Eigen::VectorXd rest = S.col(k).tail(d - k);
    for (Eigen::Index j = 0; j < rank; ++j) rest -= root.factor(k, j) * root.factor.col(j).tail(d - k);
    if (rest[0] > 1e-12 * S(k, k)) {
      root.factor.col(rank++).tail(d - k) = rest / std::sqrt(rest[0]);
    } else {
      root.dependent.push_back(k);
    }
  }
  root.factor.conservativeResize(d, rank);
  return root;
}

bool is_positive_definite(const Eigen::MatrixXd& symmetric) {
  return Eigen::LLT<Eigen::MatrixXd>(symmetric).info() == Eigen::Success;
}

Whitening whitening_of(const Eigen::MatrixXd& covariance) {
  const auto [values, vectors] = symmetric_spectrum(covariance);
  const Eigen::Index rank = (values.array() > kNegligibleVariance * std::max(values.maxCoeff(), 0.0)).count();
  Whitening whitening{vectors.rightCols(rank).transpose(), values.tail(rank)};
  whitening.transform.array().colwise() /= whitening.variances.array().sqrt();
  return whitening;
}

}  // namespace lyapsim
