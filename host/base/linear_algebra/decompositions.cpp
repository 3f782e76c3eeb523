#include "host/base/linear_algebra/decompositions.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <algorithm>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"

namespace lyapsim {

using Eigen::MatrixXd;
using Eigen::VectorXd;

namespace {

// diag(rows)·A·diag(columns), balanced and then scaled to a largest entry of 1 in each row and column.
struct Equilibrated {
  explicit Equilibrated(const MatrixXd& A) : columns(balancing_units(A)), matrix(A * columns.asDiagonal()) {
    rows = matrix.cwiseAbs().rowwise().maxCoeff().cwiseInverse();
    matrix = rows.asDiagonal() * matrix;
    const VectorXd further = matrix.cwiseAbs().colwise().maxCoeff().cwiseInverse();
    matrix = matrix * further.asDiagonal();
    columns.array() *= further.array();
  }

  VectorXd rows, columns;
  MatrixXd matrix;
};

}  // namespace

std::optional<MatrixXd> solve_if_regular(const MatrixXd& A, const MatrixXd& B) {
  constexpr int kMostRefinements = 2;
  const auto [rows, columns, matrix] = Equilibrated(A);
  if (!matrix.allFinite()) return std::nullopt;
  const Eigen::PartialPivLU<MatrixXd> factors(matrix);
  if (!(factors.matrixLU().diagonal().cwiseAbs().minCoeff() > 1e-14)) return std::nullopt;
  const MatrixXd right = rows.asDiagonal() * B;
  const double rounding = 1e-15 * static_cast<double>(A.rows() + 10);
  MatrixXd X = factors.solve(right);
  for (int k = 0; k <= kMostRefinements; ++k) {
    const MatrixXd residual = right - matrix * X;
    const Eigen::ArrayXd sizes = X.cwiseAbs().colwise().maxCoeff() + right.cwiseAbs().colwise().maxCoeff();
    if ((residual.cwiseAbs().colwise().maxCoeff().transpose().array() <= rounding * sizes).all())
      return columns.asDiagonal() * X;
    X += factors.solve(residual);
  }
  return std::nullopt;
}

MatrixXd solve(const MatrixXd& A, const MatrixXd& B) {
  std::optional<MatrixXd> X = solve_if_regular(A, B);
  if (!X) throw Inaccurate();
  return std::move(*X);
}

MatrixXd rough_inverse(const MatrixXd& A) {
  const auto [rows, columns, matrix] = Equilibrated(A);
  const MatrixXd X = Eigen::PartialPivLU<MatrixXd>(matrix).solve(MatrixXd(rows.asDiagonal()));
  return columns.asDiagonal() * X;
}

MatrixXd plain_solve(const MatrixXd& A, const MatrixXd& B) { return Eigen::PartialPivLU<MatrixXd>(A).solve(B); }

double determinant_of(const MatrixXd& A) { return Eigen::PartialPivLU<MatrixXd>(A).determinant(); }

Spectrum symmetric_spectrum(const MatrixXd& symmetric) {
  const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(symmetric);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

MatrixXd square_root(const MatrixXd& S) {
  const Eigen::Index d = S.rows();
  MatrixXd factor = MatrixXd::Zero(d, d);
  Eigen::Index rank = 0;
  for (int k = 0; k < d; ++k) {
    VectorXd rest = S.col(k).tail(d - k);
    for (Eigen::Index j = 0; j < rank; ++j) rest -= factor(k, j) * factor.col(j).tail(d - k);
    if (rest[0] > 1e-12 * S(k, k)) factor.col(rank++).tail(d - k) = rest / std::sqrt(rest[0]);
  }
  return factor.leftCols(rank);
}

bool is_positive_definite(const MatrixXd& symmetric) {
  return Eigen::LLT<MatrixXd>(symmetric).info() == Eigen::Success;
}

// Arnoldi's process, which drops a vector that adds nothing beyond rounding.
MatrixXd invariant_span(const MatrixXd& A, const MatrixXd& columns) {
  constexpr double kRounding = 1e-10;
  MatrixXd basis(A.rows(), A.rows());
  Eigen::Index rank = 0;
  const auto add = [&](VectorXd x, double terms) {
    for (int pass = 0; pass < 2; ++pass) {
      for (Eigen::Index j = 0; j < rank; ++j) x -= basis.col(j).dot(x) * basis.col(j);
    }
    if (rank < A.rows() && x.norm() > kRounding * terms) basis.col(rank++) = x.normalized();
  };
  for (Eigen::Index k = 0; k < columns.cols(); ++k) add(columns.col(k), columns.col(k).norm());
  const MatrixXd sizes = A.cwiseAbs();
  for (Eigen::Index k = 0; k < rank && rank < A.rows(); ++k) {
    const VectorXd x = basis.col(k);
    add(A * x, (sizes * VectorXd(x.cwiseAbs())).norm());
  }
  return basis.leftCols(rank);
}

Whitening whitening_of(const MatrixXd& covariance) {
  const VectorXd scales = reciprocals(deviations_of(covariance));
  const auto [values, vectors] = symmetric_spectrum(scaled_by(scales, covariance));
  const Eigen::Index rank = (values.array() > kNegligibleVariance * std::max(values.maxCoeff(), 0.0)).count();
  Whitening whitening{vectors.rightCols(rank).transpose() * scales.asDiagonal(), values.tail(rank)};
  whitening.transform.array().colwise() /= whitening.variances.array().sqrt();
  return whitening;
}

}  // namespace lyapsim
