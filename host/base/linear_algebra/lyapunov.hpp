#pragma once

#include <Eigen/Core>

namespace lyapsim {

// Solves Lyapunov equations in any F = scale·A + shift·I in O(d³), from one Schur decomposition of A, once balanced.
class LyapunovSolver {
 public:
  explicit LyapunovSolver(const Eigen::MatrixXd& A);

  [[nodiscard]] const Eigen::VectorXcd& eigenvalues() const { return eigenvalues_; }

  // FX + XFᵀ + Q = 0, for symmetric Q. This and the next refine X until every entry is good beside its own
  // coordinates' deviations, and throw Inaccurate if that fails.
  [[nodiscard]] Eigen::MatrixXd continuous(double scale, double shift, const Eigen::MatrixXd& Q) const;

  // X = FXFᵀ + Q, for symmetric Q and F = I + scale·A.
  [[nodiscard]] Eigen::MatrixXd discrete(double scale, const Eigen::MatrixXd& Q) const;

  // (1 + leak)·X = FXFᵀ + Q for F = I + scale·A, with no check: a preconditioner.
  [[nodiscard]] Eigen::MatrixXd rough_discrete(double scale, double leak, const Eigen::MatrixXd& Q) const;

 private:
  // GX + XGᵀ + cross·GXGᵀ − leak·X + Q = 0 for G = scale·A, which covers all three.
  struct Equation {
    double scale, cross, leak;
  };

  [[nodiscard]] Eigen::MatrixXd refined(const Equation& equation, const Eigen::MatrixXd& Q) const;
  // In the balanced units.
  [[nodiscard]] Eigen::MatrixXd solve(const Equation& equation, const Eigen::MatrixXd& Q) const;

  Eigen::VectorXd units_;
  Eigen::MatrixXd balanced_, basis_;
  Eigen::MatrixXd triangle_;  // but for a 2×2 block on its diagonal for each pair of complex eigenvalues
  Eigen::VectorXcd eigenvalues_;
};

}  // namespace lyapsim
