#include "host/base/linear_algebra/sparse_system.hpp"

#include <Eigen/SparseLU>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/krylov.hpp"

namespace lyapsim {

using Eigen::MatrixXd;

MatrixXd solve_fixed_point(const std::vector<SparseEntry>& matrix, const MatrixXd& B) {
  // Large chains that mix fast fill their LU factors in, but suit a Krylov method. Those that mix slowly are the
  // reverse.
  constexpr int kLargestDirect = 1000;
  constexpr int kPatience = 1000;  // products
  const auto size = static_cast<int>(B.rows());
  const LinearMap apply = [&](const MatrixXd& X, MatrixXd& Y) {
    Y = X;
    for (Eigen::Index k = 0; k < X.cols(); ++k) {
      for (const SparseEntry& entry : matrix) Y(entry.row, k) -= entry.value * X(entry.column, k);
    }
  };
  // Each equation is held to the size of its own terms, so that a rare state keeps its digits.
  MatrixXd residual;
  const auto fits = [&](const MatrixXd& X, double floor) {
    MatrixXd terms;
    apply(X.cwiseAbs(), terms);
    terms = 2 * X.cwiseAbs() - terms + B.cwiseAbs();
    terms.rowwise() += floor * terms.colwise().maxCoeff().eval();
    apply(X, residual);
    residual = B - residual;
    return (residual.array().abs() <= 1e-8 * terms.array()).all();
  };
  if (size > kLargestDirect) {
    std::optional<MatrixXd> X = bicgstab(apply, B, 1e-14, kPatience);
    if (X && !fits(*X, 0)) {
      if (const std::optional<MatrixXd> correction = bicgstab(apply, residual, 1e-12, kPatience)) *X += *correction;
    }
    if (X && fits(*X, 1e-20)) return std::move(*X);
  }
  std::vector<Eigen::Triplet<double>> triplets;
  triplets.reserve(matrix.size() + size);
  for (int i = 0; i < size; ++i) triplets.emplace_back(i, i, 1);
  for (const SparseEntry& entry : matrix) triplets.emplace_back(entry.row, entry.column, -entry.value);
  Eigen::SparseMatrix<double> system(size, size);
  system.setFromTriplets(triplets.begin(), triplets.end());
  const Eigen::SparseLU<Eigen::SparseMatrix<double>> factors(system);
  if (factors.info() != Eigen::Success) throw Inaccurate();
  MatrixXd X = factors.solve(B);
  if (!fits(X, 0)) X += MatrixXd(factors.solve(residual));
  // A value that is exactly zero may come out as a speck of rounding, which has no digits to keep.
  if (!fits(X, 1e-6)) throw Inaccurate();
  return X;
}

}  // namespace lyapsim
