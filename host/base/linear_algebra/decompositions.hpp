#pragma once

#include <Eigen/Core>
#include <optional>
#include <stdexcept>
#include <vector>

// Eigen's decompositions, which are slow to compile, behind plain functions. None depends on the coordinates' units.
namespace lyapsim {

// A solution that failed the check of its residual, even when refined.
class Inaccurate : public std::runtime_error {
 public:
  Inaccurate() : std::runtime_error("The model's equations are singular to rounding.") {}
};

// A⁻¹B, or nothing if A is singular to rounding whatever the scales of its rows and columns.
std::optional<Eigen::MatrixXd> solve_if_regular(const Eigen::MatrixXd& A, const Eigen::MatrixXd& B);

// A⁻¹B. Throws Inaccurate if A is singular.
Eigen::MatrixXd solve(const Eigen::MatrixXd& A, const Eigen::MatrixXd& B);

// A⁻¹ with no check, for a preconditioner.
Eigen::MatrixXd rough_inverse(const Eigen::MatrixXd& A);

// A⁻¹B and the determinant, by plain elimination with no balancing and no check.
Eigen::MatrixXd plain_solve(const Eigen::MatrixXd& A, const Eigen::MatrixXd& B);
double determinant_of(const Eigen::MatrixXd& A);

struct Spectrum {
  Eigen::VectorXd values;  // ascending
  Eigen::MatrixXd vectors;
};
Spectrum symmetric_spectrum(const Eigen::MatrixXd& symmetric);

// L with LLᵀ = S, for S positive semidefinite: the columns of Cholesky's factor, less those of dependent coordinates.
Eigen::MatrixXd square_root(const Eigen::MatrixXd& S);

bool is_positive_definite(const Eigen::MatrixXd& symmetric);

// An orthonormal basis of the smallest subspace that holds these columns and that A maps into itself. The entries of
// A, and those of each column, must be in like units.
Eigen::MatrixXd invariant_span(const Eigen::MatrixXd& A, const Eigen::MatrixXd& columns);

// Eigenvalues of a correlation matrix below this are within its rounding.
inline constexpr double kNegligibleVariance = 1e-10;

// T with T·covariance·Tᵀ = I, on the covariance's range.
struct Whitening {
  Eigen::MatrixXd transform;
  Eigen::VectorXd variances;  // along its rows, of the coordinates over their own deviations
};
Whitening whitening_of(const Eigen::MatrixXd& covariance);

}  // namespace lyapsim
