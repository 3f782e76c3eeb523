#pragma once

#include <Eigen/Core>

// A coordinate may be in any unit. These find units in which the entries of a problem are of like size, so that a
// tolerance means the same for all of them.
namespace lyapsim {

// Powers of two u for which the rows and columns of diag(u)⁻¹·A·diag(u) have like norms (Osborne's balancing).
Eigen::VectorXd balancing_units(const Eigen::MatrixXd& A);

// diag(units)⁻¹·A·diag(units)
Eigen::MatrixXd in_units(const Eigen::MatrixXd& A, const Eigen::VectorXd& units);

// The largest entry of A once it is balanced: a rate, which no unit changes by more than a small factor.
double balanced_size(const Eigen::MatrixXd& A);

// How large each coordinate of dx/dt = Ax becomes when coordinates start at these sizes, in order of magnitude. It is
// exactly zero for those that no entry of A links to a source.
Eigen::VectorXd propagated_sizes(const Eigen::MatrixXd& A, Eigen::VectorXd sources);

// Those sizes, with the zeros filled in so that no entry of A stands out in these units.
Eigen::VectorXd natural_units(const Eigen::MatrixXd& A, const Eigen::VectorXd& sources);

// The square roots of the diagonal, with 0 for an entry that is not positive.
Eigen::VectorXd deviations_of(const Eigen::MatrixXd& covariance);

// 1/x, or 0 where x is 0.
Eigen::VectorXd reciprocals(const Eigen::VectorXd& x);

// The largest of |part| / whole, where the whole is not zero.
double largest_share(const Eigen::VectorXd& part, const Eigen::VectorXd& whole);

// Clears the row and column of each variance that is only rounding beside the size of the terms that it sums.
void clear_rounding(Eigen::MatrixXd& covariance, const Eigen::VectorXd& terms);

}  // namespace lyapsim
