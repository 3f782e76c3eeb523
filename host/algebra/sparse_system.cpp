#include "host/algebra/sparse_system.hpp"

#include <Eigen/SparseLU>
#include <stdexcept>

#include "host/algebra/krylov.hpp"

namespace lyapsim {

Eigen::MatrixXd solve_fixed_point(const std::vector<SparseEntry>& matrix, const Eigen::MatrixXd& B) {
  // Large chains that mix fast fill their LU factors in, but suit a Krylov method. Those that mix slowly are the
  // reverse.
  constexpr int kLargestDirect = 1000;
  constexpr int kPatience = 1000;  // products
  const auto size = static_cast<int>(B.rows());
  if (size > kLargestDirect) {
    const LinearMap apply = [&](const Eigen::MatrixXd& X, Eigen::MatrixXd& Y) {
      Y = X;
      for (Eigen::Index k = 0; k < X.cols(); ++k) {
        for (const SparseEntry& entry : matrix) Y(entry.row, k) -= entry.value * X(entry.column, k);
      }
    };
    if (std::optional<Eigen::MatrixXd> X = bicgstab(apply, B, 1e-14, kPatience)) return std::move(*X);
  }
  std::vector<Eigen::Triplet<double>> triplets;
  triplets.reserve(matrix.size() + size);
  for (int i = 0; i < size; ++i) triplets.emplace_back(i, i, 1);
  for (const SparseEntry& entry : matrix) triplets.emplace_back(entry.row, entry.column, -entry.value);
  Eigen::SparseMatrix<double> system(size, size);
  system.setFromTriplets(triplets.begin(), triplets.end());
  const Eigen::SparseLU<Eigen::SparseMatrix<double>> factors(system);
  if (factors.info() != Eigen::Success) throw std::runtime_error("The model's equations are singular to rounding.");
  return factors.solve(B);
}

}  // namespace lyapsim
