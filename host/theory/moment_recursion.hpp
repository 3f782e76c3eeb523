#pragma once

#include <Eigen/Core>
#include <optional>
#include <vector>

#include "host/theory/nesa.hpp"
#include "kernels/plan.hpp"

namespace lyapsim {

// A rule whose gains are not random, about θ*. With x = θ − θ* and y = Δθ,
//   y_n = M y_{n−1} + G (A_n (α_n x_{n−1} + feedback·y_{n−1}) + α_n Δ_n).
struct LinearRule {
  // M and G are these multiples of I, or the matrices if there are any.
  double momentum = 0;
  double scale = 1;
  Eigen::MatrixXd momentum_matrix, gain_matrix;
  double feedback = 0;
  bool averaged = false;  // what is reported is a running mean of x
};

// Nothing if the method's gains are random.
std::optional<LinearRule> linear_rule(const Method& method, int dimension);

// The exact recursion of Z_j = E[zzᵀ·1{mode j}] for z = (x, y, the running mean, 1), less the parts that a rule does
// not need. The matrices of all modes stand side by side in one.
class MomentRecursion {
 public:
  enum class Increments : std::uint8_t { if_needed, kept };

  MomentRecursion(const Linearisation& linear, LinearRule rule, Increments increments);

  // Estimates for one step on one core.
  static double step_seconds(const Linearisation& linear, const LinearRule& rule, Increments increments);

  [[nodiscard]] Eigen::MatrixXd start(const Eigen::VectorXd& error) const;

  // `weight` is that of the new iterate in a running mean.
  void step(Eigen::MatrixXd& Z, double alpha, double weight);

  // Unscaled. The increment covariance is empty unless y is kept.
  [[nodiscard]] Limit read(const Eigen::MatrixXd& Z) const;

  // For a constant step. Nothing if the solver cannot tell, or does not converge.
  std::optional<bool> is_stable(double alpha);
  std::optional<Limit> fixed_point(double alpha);

 private:
  // Where there are many events on few coordinates, their sums K̄ = Σ p K and Σ p K ⊗ K are cheaper than they.
  struct Link : ModeLink {
    Eigen::MatrixXd mean, square;
  };

  void tabulate(Link& link) const;
  void add_samples(const Link& link);
  // The columns of z_n, from those of (z_{n−1}, the sample's term).
  void move_columns(const Eigen::MatrixXd& from, double weight, Linearisation::Block to);
  // Solves Z = step(Z) + forcing among the Z whose corners are zero, or whose whole last rows and columns are.
  std::optional<Eigen::MatrixXd> solve_homogeneous(double alpha, const Eigen::MatrixXd& forcing, double tolerance);
  void step_period(Eigen::MatrixXd& Z, double alpha);

  const Linearisation& linear_;
  LinearRule rule_;
  Eigen::Index d_, y_, mean_, one_, size_;  // where the parts of z begin; y_ and mean_ are 0 if they are left out
  std::vector<std::vector<Link>> links_into_;
  std::vector<Eigen::MatrixXd> R_, W_;  // of each mode: E[z sᵀ] and E[s sᵀ], for the s that K multiplies
  Eigen::MatrixXd joint_, half_, turned_, increment_, sandwich_, next_;
};

}  // namespace lyapsim
