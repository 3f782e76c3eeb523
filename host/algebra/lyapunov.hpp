#pragma once

#include <Eigen/Core>

namespace lyapsim {

// Solves Lyapunov equations in any F = scale·A + shift·I in O(d³), from one Schur decomposition A = U T U*.
class LyapunovSolver {
 public:
  explicit LyapunovSolver(const Eigen::MatrixXd& A);

  [[nodiscard]] Eigen::VectorXcd eigenvalues() const { return triangle_.diagonal(); }

  // FX + XFᵀ + Q = 0, for symmetric Q.
  [[nodiscard]] Eigen::MatrixXd continuous(double scale, double shift, const Eigen::MatrixXd& Q) const;

  // X = FXFᵀ + Q, for symmetric Q and F = I + scale·A.
  [[nodiscard]] Eigen::MatrixXd discrete(double scale, const Eigen::MatrixXd& Q) const;

 private:
  // Solves GX + XGᵀ + cross·GXGᵀ + Q = 0 for G = scale·A + shift·I, which covers both equations.
  [[nodiscard]] Eigen::MatrixXd solve(double scale, double shift, double cross, const Eigen::MatrixXd& Q) const;

  Eigen::MatrixXcd basis_, triangle_;
};

}  // namespace lyapsim
