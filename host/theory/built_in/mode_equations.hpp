#pragma once

#include <Eigen/Core>
#include <optional>
#include <vector>

#include "host/base/linear_algebra/lyapunov.hpp"
#include "host/theory/allowance.hpp"
#include "host/theory/linearising/linearisation.hpp"
#include "host/theory/linearising/mode_links.hpp"

namespace lyapsim {

// Solves X_j = B_j + Σ_e p_e X_i M_eᵀ, or the same with M_e X_i M_eᵀ for symmetric B_j, where M_e = I + ζA_e and the
// events e lead from mode i to mode j. The matrices of all modes stand side by side in one. No d²×d² matrix is formed.
//
// A Gauss–Seidel sweep over the modes leaves unknown only those that feed back to an earlier mode or themselves: one of
// the d on a clock, where a Krylov method alone would stall. BiCGSTAB finds them. With one mode, the equations of the
// mean matrix precondition it, so that badly conditioned features cost no more than others.
class ModeEquations {
 public:
  enum class Product : std::uint8_t { right, both_sides };

  ModeEquations(const Linearisation& linear, double zeta, Allowance& allowance);

  // Nothing if the relative residual does not come down to the tolerance.
  [[nodiscard]] std::optional<Eigen::MatrixXd> solve(Product product, const Eigen::MatrixXd& B,
                                                     double tolerance = 1e-12) const;

  // Whether plain iteration of the two-sided equation grows 10¹²-fold within a few hundred sweeps. That shows a
  // gross instability far sooner than a solve would.
  [[nodiscard]] bool explodes() const;

  // Multiply-adds in one sweep over d×d matrices, and how many of those a solve holds.
  static double sweep_cost(const Linearisation& linear);
  static double matrices_held(const Linearisation& linear);

  // Residuals are measured in these units of the coordinates.
  Eigen::VectorXd units;

 private:
  // Adds the sums to X, reading the modes that feed back from `guess`.
  void sweep(Product product, const Eigen::MatrixXd& guess, Eigen::MatrixXd& X) const;

  const Linearisation& linear_;
  double zeta_;
  Allowance& allowance_;
  double sweep_seconds_;
  std::optional<LyapunovSolver> mean_equation_;  // of the mean matrix, if there is one mode
  Eigen::MatrixXd mean_inverse_;
  std::vector<std::vector<ModeLink>> links_into_;
  std::vector<int> feedback_modes_;
  std::vector<int> feedback_position_;  // of each mode among those
};

}  // namespace lyapsim
