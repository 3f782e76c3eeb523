#pragma once

#include <Eigen/Core>
#include <Eigen/Jacobi>
#include <complex>
#include <utility>
#include <vector>

namespace lyapsim {

// Solves Lyapunov equations in any F = scale·A + shift·I in O(d³), from one Schur decomposition of A, once balanced.
class LyapunovSolver {
 public:
  explicit LyapunovSolver(const Eigen::MatrixXd& A);

  [[nodiscard]] Eigen::VectorXcd eigenvalues() const { return triangle_.diagonal(); }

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
  // The basis, turned by these rotations of neighbouring columns, makes the balanced matrix triangular.
  std::vector<std::pair<Eigen::Index, Eigen::JacobiRotation<std::complex<double>>>> rotations_;
  Eigen::MatrixXcd triangle_;
};

}  // namespace lyapsim
