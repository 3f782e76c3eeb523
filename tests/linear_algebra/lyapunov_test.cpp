#include "host/base/linear_algebra/lyapunov.hpp"

#include <gtest/gtest.h>

#include <random>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"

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

TEST(Lyapunov, LosesNoDigitsToUnits) {
  std::mt19937_64 random(2);
  for (int d = 2; d <= 12; d += 2) {
    const MatrixXd identity = MatrixXd::Identity(d, d);
    const MatrixXd A = gaussian(d, random) / (4 * std::sqrt(d)) - identity;
    Eigen::VectorXd D(d);
    for (double& unit : D) unit = std::pow(10, static_cast<double>(random() % 19) - 9);
    const MatrixXd unbalanced = D.asDiagonal() * A * D.cwiseInverse().asDiagonal();
    const MatrixXd X = LyapunovSolver(unbalanced).continuous(1, 0.1, scaled_by(D, identity));
    EXPECT_LT((scaled_by(D.cwiseInverse(), X) - LyapunovSolver(A).continuous(1, 0.1, identity)).norm(), 1e-12) << d;
    EXPECT_LT((D.cwiseInverse().asDiagonal() * solve(unbalanced, MatrixXd(D.asDiagonal())) - solve(A, identity)).norm(),
              1e-12);
  }
}

// The slow mode's rate is lost in the rounding of the entries, and so is any digit of its variance.
TEST(Lyapunov, WithholdsASolutionThatRoundingHasSwamped) {
  const MatrixXd turn{{0.6, 0.8, 0}, {-0.48, 0.36, 0.8}, {0.64, -0.48, 0.6}};
  const auto solution = [&](double slowest) {
    return LyapunovSolver(sandwich(turn, Eigen::Vector3d(-1, -0.3, -slowest).asDiagonal()))
        .continuous(1, 0, MatrixXd::Identity(3, 3));
  };
  EXPECT_NEAR(solution(1e-8).trace(), 0.5e8, 1e2);
  EXPECT_THROW(solution(1e-14), Inaccurate);
}

TEST(Lyapunov, SolvesForAMatrixWithNoEigenbasis) {
  const MatrixXd jordan{{-1, 1}, {0, -1}};
  const MatrixXd expected{{0.75, 0.25}, {0.25, 0.5}};
  EXPECT_LT((LyapunovSolver(jordan).continuous(1, 0, MatrixXd::Identity(2, 2)) - expected).norm(), 1e-14);
}

}  // namespace
}  // namespace lyapsim
