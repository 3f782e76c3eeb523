#pragma once

#include <Eigen/Core>
#include <optional>

#include "host/base/linear_algebra/krylov.hpp"
#include "host/base/linear_algebra/lyapunov.hpp"
#include "host/theory/allowance.hpp"
#include "host/theory/moments/moment_recursion.hpp"

namespace lyapsim {

// The sizes beside which an error in the mean of z, or in its deviations, counts.
struct MomentScales {
  // `reference` is the size of the first errors. What is far below it, or below the other coordinates, is negligible.
  MomentScales(const Recursion& recursion, const Moments& moments, double reference);

  Eigen::VectorXd mean, deviation;
};

// The mean and covariance of the block of z that begins at this place, with variances that are only rounding cleared.
// Throws Inaccurate if a variance is negative beyond that.
struct BlockMoments {
  Eigen::VectorXd mean;
  Eigen::MatrixXd covariance;
};
BlockMoments moments_of_block(const Recursion& recursion, const Moments& moments, int first, double reference);

// Solves leak·X − (a period's linear change of X) = residual, for the mean or the covariance, without forming a matrix
// of their size. A long implicit step has a small leak, and a fixed point has none.
//
// GMRES needs few products, since it is preconditioned by the two things that make the equation stiff: the chain's
// mixing of the modes, and the Lyapunov equation of the mean drift.
class ImplicitStep {
 public:
  ImplicitStep(const MomentRecursion& moments, const MomentRecursion::Period& period, double leak,
               const MomentScales& scales, Allowance& allowance);

  // The error that is left is about `goal`, beside the scales. Nothing if the solver does not converge. The covariance
  // may have a leak of its own, of about the same size.
  [[nodiscard]] std::optional<Eigen::MatrixXd> solve_mean(const Eigen::MatrixXd& residual, double goal) const;
  [[nodiscard]] std::optional<Eigen::MatrixXd> solve_covariance(const Eigen::MatrixXd& residual, double leak,
                                                                double goal) const;

  // The largest modulus of an eigenvalue of I plus the mean drift.
  [[nodiscard]] double mean_growth() const;

  // M with x·M·((1 + leak) I − P) = x for every row x that sums to zero, where P is a period's transition matrix.
  static Eigen::MatrixXd mixing_inverse(const MomentRecursion::Period& period, double leak);

  int most_products = 60;

 private:
  using Map = std::function<Eigen::MatrixXd(const Eigen::MatrixXd&)>;
  struct Equation {
    double leak;
    Map change;
    Map first_column_change;  // which may be cheaper
    Map solve_pooled;
  };

  [[nodiscard]] std::optional<Eigen::MatrixXd> solve(const Eigen::MatrixXd& residual, const Eigen::VectorXd& sizes,
                                                     const Equation& equation, double goal) const;

  const MomentRecursion& moments_;
  const MomentRecursion::Period& period_;
  double leak_;
  const MomentScales& scales_;
  Allowance& allowance_;
  Eigen::MatrixXd drift_, mixing_;
  LyapunovSolver lyapunov_;  // of the drift, in units of the deviations
};

}  // namespace lyapsim
