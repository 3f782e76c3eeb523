#include "host/problems/sparse_system.hpp"

#include <Eigen/IterativeLinearSolvers>
#include <Eigen/SparseLU>
#include <stdexcept>

namespace lyapsim {

std::vector<double> solve_fixed_point(const std::vector<SparseEntry>& matrix, const std::vector<double>& constant) {
  const auto size = static_cast<int>(constant.size());
  std::vector<Eigen::Triplet<double>> triplets;
  triplets.reserve(matrix.size() + size);
  for (int i = 0; i < size; ++i) triplets.emplace_back(i, i, 1);
  for (const SparseEntry& entry : matrix) triplets.emplace_back(entry.row, entry.column, -entry.value);
  Eigen::SparseMatrix<double> system(size, size);
  system.setFromTriplets(triplets.begin(), triplets.end());
  const Eigen::VectorXd b = Eigen::Map<const Eigen::VectorXd>(constant.data(), size);

  // Large chains that mix fast fill their LU factors in, but suit a Krylov method. Those that mix slowly are the
  // reverse.
  constexpr int kLargestDirect = 1000;
  if (size > kLargestDirect) {
    Eigen::BiCGSTAB<Eigen::SparseMatrix<double>> krylov(system);
    krylov.setTolerance(1e-10).setMaxIterations(500);
    Eigen::VectorXd x = krylov.solve(b);
    x += krylov.solve(b - system * x).eval();
    if ((b - system * x).norm() <= 1e-14 * x.norm()) return {x.begin(), x.end()};
  }
  const Eigen::SparseLU<Eigen::SparseMatrix<double>> factors(system);
  if (factors.info() != Eigen::Success) throw std::runtime_error("The model's equations are singular to rounding.");
  const Eigen::VectorXd x = factors.solve(b);
  return {x.begin(), x.end()};
}

}  // namespace lyapsim
