#include "host/base/linear_algebra/lyapunov.hpp"

#include <Eigen/Eigenvalues>
#include <complex>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"

namespace lyapsim {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

namespace {

// Solves the first `size` equations, whose right-hand sides stand in the last column and become the solution.
void eliminate(Eigen::Matrix<double, 4, 5, Eigen::RowMajor>& system, Index size) {
  for (Index k = 0; k < size; ++k) {
    for (Index i = k + 1; i < size; ++i) {
      if (std::abs(system(i, k)) > std::abs(system(k, k))) system.row(i).swap(system.row(k));
    }
    system.row(k) *= 1 / system(k, k);
    for (Index i = 0; i < size; ++i) {
      if (i != k) system.row(i) -= double{system(i, k)} * system.row(k);
    }
  }
}

}  // namespace

LyapunovSolver::LyapunovSolver(const MatrixXd& A) : units_(balancing_units(A)), balanced_(in_units(A, units_)) {
  if (!balanced_.allFinite()) throw Inaccurate();
  const Eigen::RealSchur<MatrixXd> schur(balanced_);
  if (schur.info() != Eigen::Success) throw Inaccurate();
  basis_ = schur.matrixU();
  const MatrixXd& T = triangle_ = schur.matrixT();
  eigenvalues_ = T.diagonal();
  for (Index k = 0; k + 1 < A.rows(); ++k) {
    if (T(k + 1, k) == 0) continue;
    const double half_gap = (T(k, k) - T(k + 1, k + 1)) / 2;
    const std::complex<double> root = std::sqrt(std::complex<double>(half_gap * half_gap + T(k + 1, k) * T(k, k + 1)));
    eigenvalues_[k] = T(k, k) - half_gap + root;
    eigenvalues_[k + 1] = T(k, k) - half_gap - root;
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

// Bartels and Stewart's method: with G triangular in blocks, each block of X follows from those below it and to its
// right. With K the part of XGᵀ that the later columns give, the equation for a block J of columns is
//   G·Y + X·(G_JJᵀ − leak) = −Q − K,  where Y = X + cross·(X·G_JJᵀ + K).
MatrixXd LyapunovSolver::solve(const Equation& equation, const MatrixXd& Q) const {
  const auto [scale, cross, leak] = equation;
  const Index d = Q.rows();
  const MatrixXd G = scale * triangle_;
  const auto size_ending_at = [&](Index end) -> Index { return end > 1 && triangle_(end - 1, end - 2) != 0 ? 2 : 1; };
  MatrixXd X = basis_.transpose() * MatrixXd(Q * basis_);
  MatrixXd K(d, 2);
  MatrixXd rest(d, 2);
  VectorXd weights(d);
  Eigen::Matrix<double, 4, 5, Eigen::RowMajor> system = Eigen::Matrix<double, 4, 5>::Zero();
  for (Index right = d, width = 0; right > 0; right -= width) {
    width = size_ending_at(right);
    const Index j = right - width;
    for (Index b = 0; b < width; ++b) {
      weights.tail(d - right) = G.row(j + b).tail(d - right);
      K.col(b).noalias() = X.rightCols(d - right) * weights.tail(d - right);
      rest.col(b) = -X.col(j + b) - K.col(b);
      X.col(j + b).tail(d - right) = X.row(j + b).tail(d - right);  // which symmetry gives
    }
    for (Index bottom = d, height = 0; bottom > 0; bottom -= height) {
      height = size_ending_at(bottom);
      const Index i = bottom - height;
      // Unknown number a + height·b is X(i + a, j + b).
      for (Index row = 0; i < right && row < height * width; ++row) {
        const Index a = row & (height - 1);
        const Index b = row >> (height - 1);
        system(row, 4) = rest(i + a, b);
        for (Index c = 0; c < height; ++c) {
          system(row, 4) -= cross * G(i + a, i + c) * K(i + c, b);
          for (Index e = 0; e < width; ++e) {
            const double own = G(j + b, j + e);
            system(row, c + height * e) =
                G(i + a, i + c) * ((b == e ? 1 : 0) + cross * own) + (a == c ? own - (b == e ? leak : 0) : 0);
          }
        }
      }
      if (i < right) {
        eliminate(system, height * width);
        for (Index row = 0; row < height * width; ++row)
          X(i + (row & (height - 1)), j + (row >> (height - 1))) = system(row, 4);
      }
      for (Index b = 0, above = std::min(i, right); b < width; ++b) {
        for (Index a = 0; a < height; ++a) {
          double y = X(i + a, j + b) + cross * K(i + a, b);
          for (Index e = 0; e < width; ++e) y += cross * X(i + a, j + e) * G(j + b, j + e);
          rest.col(b).head(above) -= y * G.col(i + a).head(above);
        }
      }
    }
  }
  return sandwich(basis_, X);
}

}  // namespace lyapsim
