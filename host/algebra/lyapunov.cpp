#include "host/algebra/lyapunov.hpp"

#include <Eigen/Eigenvalues>
#include <complex>
#include <stdexcept>

#include "host/algebra/dense.hpp"

namespace lyapsim {

using Complex = std::complex<double>;

// The real decomposition is several times faster than the complex one. A rotation then splits each 2×2 block.
LyapunovSolver::LyapunovSolver(const Eigen::MatrixXd& A) {
  const Eigen::RealSchur<Eigen::MatrixXd> schur(A);
  if (schur.info() != Eigen::Success) throw std::runtime_error("The Schur decomposition did not converge.");
  basis_ = schur.matrixU().cast<Complex>();
  triangle_ = schur.matrixT().cast<Complex>();
  for (Eigen::Index k = 0; k + 1 < A.rows(); ++k) {
    const Complex below = triangle_(k + 1, k);
    if (below == 0.0) continue;
    const Complex half_gap = (triangle_(k, k) - triangle_(k + 1, k + 1)) / 2.0;
    Eigen::JacobiRotation<Complex> rotation;  // towards the block's eigenvector
    rotation.makeGivens(half_gap + std::sqrt(half_gap * half_gap + below * triangle_(k, k + 1)), below);
    triangle_.applyOnTheLeft(k, k + 1, rotation.adjoint());
    triangle_.applyOnTheRight(k, k + 1, rotation);
    basis_.applyOnTheRight(k, k + 1, rotation);
    triangle_(k + 1, k) = 0;
  }
}

Eigen::MatrixXd LyapunovSolver::continuous(double scale, double shift, const Eigen::MatrixXd& Q) const {
  return solve(scale, shift, 0, Q);
}

// Expanded about I, so that a small scale·A loses no digits.
Eigen::MatrixXd LyapunovSolver::discrete(double scale, const Eigen::MatrixXd& Q) const { return solve(scale, 0, 1, Q); }

// Bartels and Stewart's method: with G triangular, each column of X follows from those to its right.
Eigen::MatrixXd LyapunovSolver::solve(double scale, double shift, double cross, const Eigen::MatrixXd& Q) const {
  const Eigen::Index d = Q.rows();
  Eigen::MatrixXcd G = scale * triangle_;
  G.diagonal().array() += shift;
  const Eigen::MatrixXcd adjoint = basis_.adjoint();
  Eigen::MatrixXcd X = Q.cast<Complex>();
  X = adjoint * X;
  X = X * basis_;
  for (Eigen::Index j = d - 1; j >= 0; --j) {
    const Eigen::VectorXcd weights = G.row(j).tail(d - 1 - j).adjoint();
    const Eigen::VectorXcd known = X.rightCols(d - 1 - j) * weights;
    Eigen::VectorXcd rest = -X.col(j) - known;
    if (cross != 0) rest -= cross * (G * known);
    const Complex own = std::conj(G(j, j));
    const Complex factor = 1.0 + cross * own;
    for (Eigen::Index i = d - 1; i >= 0; --i) {  // (factor·G + own·I) x = rest
      X(i, j) = rest(i) / (factor * G(i, i) + own);
      rest.head(i) -= (factor * X(i, j)) * G.col(i).head(i);
    }
  }
  X = basis_ * X;
  X = X * adjoint;
  return symmetrised(X.real());
}

}  // namespace lyapsim
