#include "host/theory/nesa.hpp"

#include <Eigen/Cholesky>
#include <Eigen/LU>

#include "host/theory/dense.hpp"

namespace lyapsim {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
using Event = Linearisation::Event;
using Product = ModeEquations::Product;

MatrixXd sum_over_modes(const MatrixXd& X) {
  const Index d = X.rows();
  MatrixXd sum = MatrixXd::Zero(d, d);
  for (Index first = 0; first < X.cols(); first += d) sum += X.middleCols(first, d);
  return sum;
}

// m_j = E[w·1{j}], a column each. It is zero unless the next mode says something about the noise.
std::optional<MatrixXd> first_moments(const Linearisation& linear, const ModeEquations& equations, double zeta) {
  MatrixXd B = MatrixXd::Zero(linear.dimension(), linear.modes());
  if (linear.sampling != Sampling::online) return B;
  for (const Event& e : linear.events) B(e.pair, e.to) += e.probability * linear.stationary[e.from] * zeta * e.noise;
  return equations.solve(Product::left, B);
}

// S_j = E[wwᵀ·1{j}]
std::optional<MatrixXd> second_moments(const Linearisation& linear, const ModeEquations& equations, double zeta,
                                       const MatrixXd& m) {
  const Index d = linear.dimension();
  MatrixXd B = MatrixXd::Zero(d, d * linear.modes());
  for (const Event& e : linear.events) {
    const double v = zeta * e.noise;
    VectorXd moved = m.col(e.from);  // M_e m_i
    moved[e.pair] += zeta * (e.discount * m(e.next, e.from) - m(e.pair, e.from));
    auto B_j = B.middleCols(e.to * d, d);
    B_j.col(e.pair) += e.probability * v * moved;
    B_j.row(e.pair) += e.probability * v * moved.transpose();
    B_j(e.pair, e.pair) += e.probability * linear.stationary[e.from] * v * v;
  }
  return equations.solve(Product::both_sides, B);
}

// h_j, a column each: the sum over all lags of how far w's past is from its mean, given the mode.
MatrixXd lagged_means(const Linearisation& linear, const MatrixXd& m, const VectorXd& bias) {
  const VectorXd& pi = linear.stationary;
  MatrixXd system = MatrixXd::Identity(pi.size(), pi.size());  // (I − P + 1πᵀ)ᵀ
  system.colwise() += pi;
  for (const Event& e : linear.events) system(e.to, e.from) -= e.probability;
  const MatrixXd centred = m.transpose() - pi * bias.transpose();
  const MatrixXd h = system.partialPivLu().solve(centred);
  return h.transpose();
}

}  // namespace

// The second-moment operator L is positive, so its spectral radius is below 1 just when X = L(X) + I has a positive
// definite solution. For ζ ≤ 1, every I + ζA_n is substochastic, and their products shrink as all pairs recur.
std::optional<bool> nesa_is_stable(const Linearisation& linear, double zeta) {
  if (zeta <= 1) return true;
  const Index d = linear.dimension();
  const MatrixXd identities = MatrixXd::Identity(d, d).replicate(1, linear.modes());
  const ModeEquations equations(linear, zeta);
  if (equations.explodes()) return false;
  // Any residual that leaves the constant positive definite gives the same answer.
  const std::optional<MatrixXd> X = equations.solve(Product::both_sides, identities, 1e-3 / identities.norm());
  if (!X) return std::nullopt;
  for (Index first = 0; first < X->cols(); first += d) {
    if (Eigen::LLT<MatrixXd>(symmetrised(X->middleCols(first, d))).info() != Eigen::Success) return false;
  }
  return true;
}

std::optional<NesaLimit> nesa_limit(const Linearisation& linear, double zeta) {
  const Index d = linear.dimension();
  const ModeEquations equations(linear, zeta);
  const std::optional<MatrixXd> m = first_moments(linear, equations, zeta);
  if (!m) return std::nullopt;
  std::optional<MatrixXd> S = second_moments(linear, equations, zeta, *m);
  if (!S) return std::nullopt;
  const VectorXd bias = m->rowwise().sum();
  const MatrixXd C0 = symmetrised(sum_over_modes(*S) - bias * bias.transpose());

  // T_j sums E[w_n (w_{n−k} − bias)ᵀ·1{j}] over the lags k ≥ 0.
  MatrixXd B = std::move(*S);
  const MatrixXd h = lagged_means(linear, *m, bias);
  for (int j = 0; j < linear.modes(); ++j) B.middleCols(j * d, d) -= m->col(j) * bias.transpose();
  for (const Event& e : linear.events) {
    B.middleCols(e.to * d, d).row(e.pair) += e.probability * zeta * e.noise * h.col(e.from).transpose();
  }
  const std::optional<MatrixXd> T = equations.solve(Product::left, B);
  if (!T) return std::nullopt;
  return NesaLimit{bias, 2 * symmetrised(sum_over_modes(*T)) - C0, C0};
}

}  // namespace lyapsim
