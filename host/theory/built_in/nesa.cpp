#include "host/theory/built_in/nesa.hpp"

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/krylov.hpp"
#include "host/base/linear_algebra/units.hpp"

namespace lyapsim {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;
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
  VectorXd terms = VectorXd::Zero(linear.dimension());
  for (const Chain::Event& e : linear.chain.events) {
    const VectorXd v = linear.weight(e) * zeta * linear.noise_of(e.outcome);
    B.col(e.to) += v;
    terms += v.cwiseAbs();
  }
  const bool tabular_clock =
      linear.chain.sampling == Sampling::clock && linear.memory == Linearisation::Memory::uncorrelated;
  if (linear.modes() == 1 || tabular_clock ||
      (B.cwiseAbs().rowwise().maxCoeff().array() <= 1e-12 * terms.array()).all())
    return 0 * B;
  const std::optional<MatrixXd> row = equations.solve(Product::right, B.reshaped().transpose());
  return row ? std::optional<MatrixXd>(row->reshaped(B.rows(), B.cols())) : std::nullopt;
}

// X += scale·x Δᵀ, where Δ is often sparse.
void add_outer_product(const VectorXd& x, const VectorXd& delta, double scale, Linearisation::Block X) {
  for (Index k = 0; k < delta.size(); ++k) {
    if (delta[k] != 0) X.col(k) += scale * delta[k] * x;
  }
}

// S_j = E[wwᵀ·1{j}]
std::optional<MatrixXd> second_moments(const Linearisation& linear, const ModeEquations& equations, double zeta,
                                       const MatrixXd& m) {
  const Index d = linear.dimension();
  MatrixXd B = MatrixXd::Zero(d, d * linear.modes());
  for (const Chain::Event& e : linear.chain.events) {
    const VectorXd v = zeta * linear.noise_of(e.outcome);
    const MatrixXd before = m.col(e.from).transpose();
    MatrixXd moved = before;  // (M_e m_i)ᵀ
    linear.add_product(e.outcome, zeta, before, moved);
    add_outer_product(2 * moved.transpose() + linear.instance.stationary[e.from] * v, v, e.probability,
                      B.middleCols(e.to * d, d));
  }
  for (int j = 0; j < linear.modes(); ++j) {
    B.middleCols(j * d, d) = symmetrised(B.middleCols(j * d, d));
    if (linear.gaussian.size() > 0)
      B.middleCols(j * d, d) += linear.instance.stationary[j] * zeta * zeta * linear.gaussian;
  }
  return equations.solve(Product::both_sides, B);
}

// h_j, a column each: the sum over all lags of how far w's past is from its mean, given the mode.
MatrixXd lagged_means(const Linearisation& linear, const MatrixXd& m, const VectorXd& bias) {
  const VectorXd pi = view(linear.instance.stationary);
  MatrixXd system = MatrixXd::Identity(pi.size(), pi.size());  // (I − P + 1πᵀ)ᵀ
  system.colwise() += pi;
  for (const Chain::Event& e : linear.chain.events) system(e.to, e.from) -= e.probability;
  return solve(system, m.transpose() - pi * bias.transpose()).transpose();
}

// The deviations of a covariance, if they differ so much that a solve in common units loses the small ones' digits.
std::optional<VectorXd> uneven_units(const MatrixXd& covariance) {
  const Eigen::ArrayXd deviations = deviations_of(covariance);
  const double largest = deviations.maxCoeff();
  if ((deviations == 0 || deviations > 1e-2 * largest).all()) return std::nullopt;
  return deviations.max(1e-6 * largest) / largest;
}

// Cov(w) where the modes have this law, given its moments where they have the stationary one.
MatrixXd covariance_in_phase(const Linearisation& linear, const std::vector<double>& law, const MatrixXd& m,
                             const MatrixXd& S) {
  const Index d = linear.dimension();
  VectorXd mean = VectorXd::Zero(d);
  MatrixXd squares = MatrixXd::Zero(d, d);
  for (int j = 0; j < linear.modes(); ++j) {
    const double weight = law[j] > 0 ? law[j] / linear.instance.stationary[j] : 0;
    mean += weight * m.col(j);
    squares += weight * S.middleCols(j * d, d);
  }
  MatrixXd covariance = symmetrised(squares - mean * mean.transpose());
  clear_rounding(covariance, 1e3 * squares.diagonal());
  return covariance;
}

}  // namespace

// The second-moment operator L is positive, so its spectral radius is below 1 just when X = L(X) + I has a positive
// definite solution. For ζ ≤ 1, a tabular I + ζA_n is substochastic, and their products shrink as all pairs recur.
std::optional<bool> nesa_is_stable(const Linearisation& linear, double zeta, Allowance& allowance) {
  if (zeta <= 1 && linear.tabular()) return true;
  const Index d = linear.dimension();
  const MatrixXd identities = MatrixXd::Identity(d, d).replicate(1, linear.modes());
  const ModeEquations equations(linear, zeta, allowance);
  if (equations.explodes()) return false;
  // Any residual that leaves the constant positive definite gives the same answer.
  const std::optional<MatrixXd> X = equations.solve(Product::both_sides, identities, 1e-3 / identities.norm());
  if (!X) return std::nullopt;
  for (Index first = 0; first < X->cols(); first += d) {
    if (!is_positive_definite(symmetrised(X->middleCols(first, d)))) return false;
  }
  return true;
}

std::optional<Limit> nesa_limit(const Linearisation& linear, double zeta, const std::vector<double>& law,
                                Allowance& allowance) {
  const Index d = linear.dimension();
  ModeEquations equations(linear, zeta, allowance);
  std::optional<MatrixXd> m;
  std::optional<MatrixXd> S;
  for (int pass = 0; pass < 2; ++pass) {
    m = first_moments(linear, equations, zeta);
    S = m ? second_moments(linear, equations, zeta, *m) : std::nullopt;
    const std::optional<VectorXd> units = S ? uneven_units(sum_over_modes(*S)) : std::nullopt;
    if (!units) break;
    equations.units = *units;
  }
  if (!m || !S) return std::nullopt;
  const MatrixXd in_phase = covariance_in_phase(linear, law, *m, *S);
  const VectorXd bias = m->rowwise().sum();
  const MatrixXd C0 = symmetrised(sum_over_modes(*S) - bias * bias.transpose());

  // T_j sums E[(w_{n−k} − bias) w_nᵀ·1{j}] over the lags k ≥ 0.
  MatrixXd B = std::move(*S);
  if (!m->isZero(0)) {
    const MatrixXd h = lagged_means(linear, *m, bias);
    for (int j = 0; j < linear.modes(); ++j) add_outer_product(bias, m->col(j), -1, B.middleCols(j * d, d));
    for (const Chain::Event& e : linear.chain.events) {
      add_outer_product(h.col(e.from), linear.noise_of(e.outcome), e.probability * zeta, B.middleCols(e.to * d, d));
    }
  }
  const std::optional<MatrixXd> T = equations.solve(Product::right, B);
  if (!T) return std::nullopt;
  MatrixXd covariance = 2 * symmetrised(sum_over_modes(*T)) - C0;
  clear_rounding(covariance, 1e3 * (C0.diagonal() + bias.cwiseAbs2()));
  return Limit{(bias.array().square() > 1e-18 * C0.diagonal().array()).select(bias, 0), covariance, in_phase};
}

// A sweep is one independent sample, whose matrix has a row from each pair's own outcome. Two rows are independent, so
// E[M S Mᵀ] differs from its value at the mean M only on the diagonal.
std::optional<Limit> speedy_limit(const Linearisation& linear, Allowance& allowance) {
  const Index d = linear.dimension();
  const auto pairs = static_cast<double>(d);
  const MatrixXd A = pairs * linear.mean_matrix();
  MatrixXd weights = MatrixXd::Ones(d, d);
  const LinearMap apply = [&](const MatrixXd& scaled, MatrixXd& difference) {
    allowance.spend(3 * pairs * pairs * pairs / kDenseSpeed);
    const MatrixXd S = scaled.cwiseProduct(weights);
    const MatrixXd AS = A * S;
    MatrixXd ASA = AS * A.transpose();
    ASA.diagonal().setZero();
    for (const Chain::Event& e : linear.chain.events) linear.add_sandwich(e.outcome, e.probability, S, ASA);
    difference = -(AS + S * A.transpose() + ASA).cwiseQuotient(weights);
  };
  const MatrixXd forcing = pairs * linear.noise().instant;
  std::optional<MatrixXd> S = bicgstab(apply, forcing, 1e-13);
  if (const std::optional<VectorXd> units = S ? uneven_units(*S) : std::nullopt) {
    weights = units->lazyProduct(units->transpose());
    S = bicgstab(apply, forcing.cwiseQuotient(weights), 1e-13);
  }
  if (!S) return std::nullopt;
  S = S->cwiseProduct(weights).eval();
  return Limit{VectorXd::Zero(d), -pairs * symmetrised(*S + 2 * solve(A, *S)), pairs * pairs * symmetrised(*S)};
}

}  // namespace lyapsim
