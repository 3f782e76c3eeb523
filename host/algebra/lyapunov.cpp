#include "host/algebra/lyapunov.hpp"

#include <Eigen/Eigenvalues>

#include "host/algebra/decompositions.hpp"
#include "host/algebra/dense.hpp"
#include "host/algebra/units.hpp"

namespace lyapsim {

using Complex = std::complex<double>;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// The real decomposition is several times faster than the complex one. A rotation then splits each 2×2 block.
LyapunovSolver::LyapunovSolver(const MatrixXd& A) : units_(balancing_units(A)), balanced_(in_units(A, units_)) {
  if (!balanced_.allFinite()) throw Inaccurate();
  const Eigen::RealSchur<MatrixXd> schur(balanced_);
  if (schur.info() != Eigen::Success) throw Inaccurate();
  basis_ = schur.matrixU();
  triangle_ = schur.matrixT().cast<Complex>();
  for (Eigen::Index k = 0; k + 1 < A.rows(); ++k) {
    const Complex below = triangle_(k + 1, k);
    if (below == 0.0) continue;
    const Complex half_gap = (triangle_(k, k) - triangle_(k + 1, k + 1)) / 2.0;
    Eigen::JacobiRotation<Complex> rotation;  // towards the block's eigenvector
    rotation.makeGivens(half_gap + std::sqrt(half_gap * half_gap + below * triangle_(k, k + 1)), below);
    triangle_.applyOnTheLeft(k, k + 1, rotation.adjoint());
    triangle_.applyOnTheRight(k, k + 1, rotation);
    triangle_(k + 1, k) = 0;
    rotations_.emplace_back(k, rotation);
  }
}

MatrixXd LyapunovSolver::continuous(double scale, double shift, const MatrixXd& Q) const {
  return refined({scale, 0, -2 * shift}, Q);
}

// Expanded about I, so that a small scale·A loses no digits.
MatrixXd LyapunovSolver::discrete(double scale, const MatrixXd& Q) const { return refined({scale, 1, 0}, Q); }

MatrixXd LyapunovSolver::rough_discrete(double scale, double leak, const MatrixXd& Q) const {
  return scaled_by(units_, solve({scale, 1, leak}, scaled_by(units_.cwiseInverse(), Q)));
}

// A correction that solves for the residual measures the error, which a small residual alone does not bound.
MatrixXd LyapunovSolver::refined(const Equation& equation, const MatrixXd& Q) const {
  constexpr int kMostRefinements = 5;
  constexpr double kGood = 1e-10;
  constexpr double kTolerable = 1e-6;
  const MatrixXd forcing = scaled_by(units_.cwiseInverse(), Q);
  const MatrixXd G = equation.scale * balanced_;
  const MatrixXd links = balanced_.cwiseAbs() / balanced_.cwiseAbs().maxCoeff();
  // The orthogonal basis leaves specks of rounding on coordinates that nothing reaches.
  const VectorXd reached = propagated_sizes(balanced_, forcing.cwiseAbs().rowwise().maxCoeff()).cwiseSign();
  MatrixXd X = scaled_by(reached, solve(equation, forcing));
  VectorXd terms;
  double error = HUGE_VAL;
  for (int k = 0; k < kMostRefinements && error > kGood && X.allFinite(); ++k) {
    const MatrixXd GX = G * X;
    MatrixXd residual = GX + GX.transpose() - equation.leak * X + forcing;
    if (equation.cross != 0) residual += equation.cross * symmetrised(GX * G.transpose());
    const MatrixXd correction = scaled_by(reached, solve(equation, residual));
    X += correction;
    const VectorXd deviations = X.diagonal().cwiseAbs().cwiseSqrt();
    terms = (links * deviations).cwiseAbs2();
    const VectorXd sizes = deviations.cwiseMax(1e-3 * terms.cwiseSqrt());
    error = scaled_by(reciprocals(sizes), correction).cwiseAbs().maxCoeff();
  }
  if (!(error <= kTolerable) || !X.allFinite()) throw Inaccurate();
  if ((X.diagonal().array() >= -kGood * terms.array()).all()) clear_rounding(X, terms);
  return scaled_by(units_, X);
}

// Bartels and Stewart's method: with G triangular, each column of X follows from those to its right.
MatrixXd LyapunovSolver::solve(const Equation& equation, const MatrixXd& Q) const {
  const auto [scale, cross, leak] = equation;
  const Eigen::Index d = Q.rows();
  const Eigen::MatrixXcd G = scale * triangle_;
  Eigen::MatrixXcd X = (basis_.transpose() * MatrixXd(Q * basis_)).cast<Complex>();
  for (const auto& [k, rotation] : rotations_) {
    X.applyOnTheLeft(k, k + 1, rotation.adjoint());
    X.applyOnTheRight(k, k + 1, rotation);
  }
  Eigen::VectorXcd weights(d);
  Eigen::VectorXcd known(d);
  Eigen::VectorXcd rest(d);
  for (Eigen::Index j = d - 1; j >= 0; --j) {
    // With known = Σ_{k>j} conj(G_jk)·x_k, column j solves G·(factor·x + cross·known) + own·x = −q − known.
    const Eigen::Index later = d - 1 - j;
    weights.head(later) = G.row(j).tail(later).adjoint();
    known.noalias() = X.rightCols(later) * weights.head(later);
    rest = -X.col(j) - known;
    const Complex own = std::conj(G(j, j)) - leak;
    const Complex factor = 1.0 + cross * std::conj(G(j, j));
    for (Eigen::Index i = d - 1; i >= 0; --i) {
      const Complex pivot = factor * G(i, i) + own;
      // Below the diagonal, symmetry has the entry already.
      X(i, j) = i > j ? std::conj(X(j, i)) : (rest(i) - cross * G(i, i) * known(i)) / pivot;
      const Eigen::Index above = std::min(i, j + 1);
      rest.head(above) -= (factor * X(i, j) + cross * known(i)) * G.col(i).head(above);
    }
  }
  for (const auto& [k, rotation] : rotations_) {
    X.applyOnTheLeft(k, k + 1, rotation);
    X.applyOnTheRight(k, k + 1, rotation.adjoint());
  }
  return sandwich(basis_, X.real());
}

}  // namespace lyapsim
