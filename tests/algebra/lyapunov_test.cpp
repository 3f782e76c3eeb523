#include "host/algebra/lyapunov.hpp"

#include <gtest/gtest.h>

#include <random>

namespace lyapsim {
namespace {

using Eigen::MatrixXd;

MatrixXd gaussian(int d, std::mt19937_64& random) {
  MatrixXd matrix(d, d);
  for (double& x : matrix.reshaped()) x = std::normal_distribution()(random);
  return matrix;
}

TEST(Lyapunov, SolutionsSatisfyTheirEquations) {
  std::mt19937_64 random(1);
  for (int d = 1; d <= 40; d += 3) {
    const MatrixXd identity = MatrixXd::Identity(d, d);
    const MatrixXd A = gaussian(d, random) / (4 * std::sqrt(d)) - identity;  // with complex eigenvalues
    const MatrixXd root = gaussian(d, random);
    const MatrixXd Q = root + root.transpose();
    const LyapunovSolver solver(A);

    const MatrixXd F = 3 * A + 0.5 * identity;
    const MatrixXd X = solver.continuous(3, 0.5, Q);
    EXPECT_LT((F * X + X * F.transpose() + Q).norm(), 1e-12 * Q.norm()) << d;

    const MatrixXd M = identity + 0.7 * A;
    const MatrixXd S = solver.discrete(0.7, Q);
    EXPECT_LT((M * S * M.transpose() + Q - S).norm(), 1e-12 * Q.norm()) << d;
  }
}

TEST(Lyapunov, SolvesForAMatrixWithNoEigenbasis) {
  const MatrixXd jordan{{-1, 1}, {0, -1}};
  const MatrixXd expected{{0.75, 0.25}, {0.25, 0.5}};
  EXPECT_LT((LyapunovSolver(jordan).continuous(1, 0, MatrixXd::Identity(2, 2)) - expected).norm(), 1e-14);
}

}  // namespace
}  // namespace lyapsim
