#pragma once

#include <Eigen/Core>
#include <optional>
#include <vector>

// Eigen's decompositions, which are slow to compile, behind plain functions.
namespace lyapsim {

// A⁻¹B, or nothing if A is singular to rounding whatever the scales of its rows and columns.
std::optional<Eigen::MatrixXd> solve_if_regular(const Eigen::MatrixXd& A, const Eigen::MatrixXd& B);

// A⁻¹B. Throws if A is singular.
Eigen::MatrixXd solve(const Eigen::MatrixXd& A, const Eigen::MatrixXd& B);

struct Spectrum {
  Eigen::VectorXd values;  // ascending
  Eigen::MatrixXd vectors;
};
Spectrum symmetric_spectrum(const Eigen::MatrixXd& symmetric);

// L with LLᵀ = S, for S positive semidefinite: the columns of Cholesky's factor, less those of dependent coordinates.
struct SquareRoot {
  Eigen::MatrixXd factor;
  std::vector<int> dependent;  // on the coordinates before them
};
SquareRoot square_root(const Eigen::MatrixXd& S);

bool is_positive_definite(const Eigen::MatrixXd& symmetric);

// Variances below this share of the largest are within the rounding of a covariance.
inline constexpr double kNegligibleVariance = 1e-10;

// T with T·covariance·Tᵀ = I, on the covariance's range.
struct Whitening {
  Eigen::MatrixXd transform;
  Eigen::VectorXd variances;  // along its rows
};
Whitening whitening_of(const Eigen::MatrixXd& covariance);

}  // namespace lyapsim
