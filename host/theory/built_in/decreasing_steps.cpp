// The limits that Lyapunov equations give: those of steps that fall to zero.
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/krylov.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/base/text/wording.hpp"
#include "host/theory/built_in/theory.hpp"
#include "host/theory/moments/fixed_point.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// An eigenvalue this near the edge of stability, relatively, is on it.
constexpr double kEdge = 1e-9;

// For α_n = gain/n, where −slowest is the largest real part of the mean flow's eigenvalues at gain 1.
Prediction too_slow_for_a_limit(double gain, double slowest, const MatrixXd& increment_covariance) {
  const double threshold = 0.5 / slowest;
  const bool on_edge = 2 * gain * slowest >= 1 - kEdge;
  Prediction prediction = outcome::infinite({Obstacle::small_gain, {threshold}}, on_edge ? -1 : -2 * gain * slowest);
  prediction.increment_covariance = to_matrix(increment_covariance);
  prediction.bias = std::vector<double>(increment_covariance.rows());
  prediction.minimum_gain = threshold;
  return prediction;
}

bool too_slow(const Parameters& p, double slowest) { return p.exponent == 1 && 2 * p.gain * slowest <= 1 + kEdge; }

// The mean step size of the iterates that make up the rule's answer at step n.
double answer_step(const FittedAlgorithm& algorithm, double n) {
  const Parameters& p = algorithm.parameters;
  if (!algorithm.declared().averaged || n <= p.burn_in) return p.step_size().at(n);
  const auto integral = [&](double k) { return p.gain * std::pow(k + 0.5 + p.offset, 1 - p.exponent); };
  return (integral(n) - integral(p.burn_in)) / ((1 - p.exponent) * (n - p.burn_in));
}

}  // namespace

// Δθ_n is the inner run's error over n, whose variance vanishes: the scaled increment covariance tends to 0.
Prediction Theory::averaged_limit(const FittedAlgorithm& algorithm) {
  const Parameters& p = algorithm.parameters;
  if (p.exponent == 0) return averaged_constant_step(p.gain);
  if (p.exponent == 1) return averaged_harmonic_step(algorithm);
  if (auto fault = linear_->tabular() ? std::nullopt : flow_fault(field_.A)) return *fault;
  return outcome::finite(optimal_, 0 * optimal_);
}

// In log n, the inner error x and its mean x̄ move together, with dx̄ = (x − x̄) d log n. Their Lyapunov equation gives
// Cov(x, x̄) = −(gain·GA)⁻¹ Cov(x), and Cov(x̄) is that plus its transpose.
Prediction Theory::averaged_harmonic_step(const FittedAlgorithm& algorithm) {
  const MatrixXd G = gain_of(algorithm);
  Prediction prediction = matrix_gain(algorithm.parameters, G);
  if (prediction.increment_covariance) prediction.increment_covariance = to_matrix(0 * optimal_);
  if (!prediction.covariance) return prediction;
  prediction.covariance =
      to_matrix(-2 / algorithm.parameters.gain * symmetrised(solve(G * field_.A, view(*prediction.covariance))));
  return prediction;
}

Prediction Theory::given_momentum(const FittedAlgorithm& algorithm) {
  const Parameters& p = algorithm.parameters;
  if (auto skipped = over_budget("The Lyapunov equation", 2 * lyapunov_seconds(), 20)) return *skipped;
  const MatrixXd slowing = field_.identity() - given_or(algorithm.momentum_matrix, p.momentum, field_);
  const Eigen::ArrayXcd momenta = 1.0 - solver(slowing).eigenvalues().array();
  Eigen::Index worst = 0;
  if (momenta.abs().maxCoeff(&worst) >= 1 - kEdge)
    return outcome::unstable({Obstacle::unstable_momentum, {momenta[worst].real(), momenta[worst].imag()}});
  Prediction prediction = matrix_gain(p, solve(slowing, gain_of(algorithm)));
  if (prediction.increment_covariance) add_filtered_noise(slowing, -1, p.gain * gain_of(algorithm), prediction);
  return prediction;
}

std::optional<Prediction> Theory::flow_fault(const MatrixXd& F) {
  if (auto skipped = over_budget("The Lyapunov equation", lyapunov_seconds(), 20)) return skipped;
  const Eigen::VectorXcd eigenvalues = solver(F).eigenvalues();
  Eigen::Index worst = 0;
  const double growth = eigenvalues.real().maxCoeff(&worst);
  const double rounding = 1e-13 * eigenvalues.cwiseAbs().maxCoeff();
  if (growth < -rounding) return std::nullopt;
  if (std::abs(eigenvalues[worst]) <= rounding) return singular();
  return outcome::unstable(
      {Obstacle::unstable_flow, {eigenvalues[worst].real(), eigenvalues[worst].imag()}, where_unstable()});
}

Prediction Theory::matrix_gain(const Parameters& p, const MatrixXd& G) {
  const MatrixXd F = G * field_.A;
  if (auto fault = flow_fault(F)) return *fault;
  double slowest = -solver(F).eigenvalues().real().maxCoeff();
  // A small eigenvalue has few digits beside the large ones, and all of them as a large one of the inverse.
  if (slowest < 1e-7 * solver(F).eigenvalues().cwiseAbs().maxCoeff()) {
    const Eigen::ArrayXcd inverses = LyapunovSolver(solve(F, field_.identity())).eigenvalues();
    const Eigen::ArrayXd rates = -inverses.inverse().real();
    const double sharper = (inverses.abs() > 1e-6 * inverses.abs().maxCoeff()).select(rates, HUGE_VAL).minCoeff();
    if (std::abs(sharper / slowest - 1) < 0.1) slowest = sharper;
  }
  const MatrixXd increments = sandwich(p.gain * G, noise_.instant);
  if (too_slow(p, slowest))
    return without_quiet_modes(p, G, slowest).value_or(too_slow_for_a_limit(p.gain, slowest, increments));
  const double shift = p.exponent == 1 ? 0.5 : 0;
  return outcome::finite(solver(F).continuous(p.gain, shift, sandwich(p.gain * G, noise_.long_run)), increments);
}

// The variance stays in the least subspace that holds the noise and the randomness of A_n, and that the flow keeps.
std::optional<Prediction> Theory::without_quiet_modes(const Parameters& p, const MatrixXd& G, double slowest) {
  const MatrixXd random = linear_->randomness();
  if (random.cols() == field_.A.rows()) return std::nullopt;
  const MatrixXd root = square_root(noise_.long_run);
  MatrixXd sources(random.rows(), root.cols() + random.cols());
  sources << root, random;
  if (sources.cols() > 0) sources = G * sources;
  const MatrixXd flow = G * field_.A;
  const VectorXd units = natural_units(flow, sources.rowwise().norm());
  const MatrixXd F = in_units(flow, units);
  const MatrixXd V = invariant_span(F, units.cwiseInverse().asDiagonal() * sources);
  if (V.cols() == V.rows()) return std::nullopt;

  const MatrixXd increments = sandwich(p.gain * G, noise_.instant);
  Prediction prediction = outcome::finite(0 * optimal_, increments);
  if (V.cols() > 0) {
    const LyapunovSolver reached(V.transpose() * MatrixXd(F * V));
    // The mean error of a quiet mode counts towards the rate, and so the slowest of all sets that.
    if (too_slow(p, -reached.eigenvalues().real().maxCoeff())) return std::nullopt;
    const MatrixXd forcing = scaled_by(units.cwiseInverse(), sandwich(p.gain * G, noise_.long_run));
    MatrixXd covariance = sandwich(V, reached.continuous(p.gain, 0.5, sandwich(V.transpose(), forcing)));
    clear_rounding(covariance, VectorXd::Constant(V.rows(), 1e-7 * covariance.trace()));
    prediction.covariance = to_matrix(scaled_by(units, covariance));
  }
  prediction.caveat = fmt::format(
      "A slow mode that no noise reaches has no variance, but an initial error along it falls only as n^{:.3g}.",
      -p.gain * slowest);
  return prediction;
}

// The Lyapunov equation's matrix is a multiple of I.
Prediction Theory::newton_gain(const Parameters& p) const {
  const bool same = linear_->memory == Linearisation::Memory::uncorrelated && !has_phases_;
  const MatrixXd increments = p.gain * p.gain * (same ? optimal_ : sandwich(field_.inverse, noise_.instant));
  if (too_slow(p, 1)) return too_slow_for_a_limit(p.gain, 1, increments);
  return outcome::finite(p.gain * p.gain * optimal_ / (2 * p.gain - (p.exponent == 1 ? 1 : 0)), increments);
}

// Its sum tracks that of the Newton gain.
Prediction Theory::matrix_momentum(const Parameters& p, const MatrixXd& G) {
  const MatrixXd F = G * field_.A;
  Prediction prediction = newton_gain(p);
  if (auto fault = flow_fault(F)) {
    if (p.zeta > 1 || !linear_->tabular()) return *fault;
    drop_increments(prediction, fault->reason);  // a tabular I + ζGA is substochastic up to 1, and so stable
    return prediction;
  }
  const Eigen::ArrayXcd eigenvalues = solver(F).eigenvalues();
  Eigen::Index worst = 0;
  const double most = (-2 * eigenvalues.real() / eigenvalues.abs2()).minCoeff(&worst);  // |1 + ζλ| < 1 below it
  if (p.zeta >= most * (1 - kEdge)) {
    prediction = outcome::unstable(
        {Obstacle::large_zeta, {eigenvalues[worst].real(), eigenvalues[worst].imag(), p.zeta, most}, where_unstable()});
    prediction.stable_zeta = two_digits(most / 2);
    return prediction;
  }
  add_filtered_noise(F, p.zeta, p.gain * p.zeta * G, prediction);
  return prediction;
}

// Correlated noise adds E[M y_{n−1} (GΔ_n)ᵀ] and its transpose, which the means m_j = E[y·1{j}] give.
void Theory::add_filtered_noise(const MatrixXd& F, double scale, const MatrixXd& G, Prediction& prediction) try {
  const Linearisation& linear = *linear_;
  if (linear.memory == Linearisation::Memory::trace)
    return drop_increments(prediction, "it is not known for lambda above 0.");
  if (has_phases_) {
    const std::optional<Limit> found =
        fixed_point(linear, filter_recursion(scale * F, G), iterations_, allowance_).limit;
    if (!found) return drop_increments(prediction, "its equations did not converge.");
    prediction.increment_covariance = to_matrix(found->covariance);
    return;
  }
  MatrixXd forcing = sandwich(G, noise_.instant);
  if (linear.memory == Linearisation::Memory::modes) {
    const VectorXd units = natural_units(F, deviations_of(forcing));
    const MatrixXd M = field_.identity() + scale * in_units(F, units);
    MatrixXd arriving = MatrixXd::Zero(F.rows(), linear.modes());
    MatrixXd leaving = arriving;
    for (const Chain::Event& e : linear.chain.events) {
      arriving.col(e.to) += linear.weight(e) * linear.noise_of(e.outcome);
      leaving.col(e.from) += e.probability * linear.noise_of(e.outcome);
    }
    const LinearMap apply = [&](const MatrixXd& m, MatrixXd& difference) {
      allowance_.spend(d_ * d_ * linear.modes() / kDenseSpeed);
      const MatrixXd moved = M * m;
      difference = m;
      for (const Chain::Event& e : linear.chain.events) difference.col(e.to) -= e.probability * moved.col(e.from);
    };
    const std::optional<MatrixXd> m = bicgstab(apply, units.cwiseInverse().asDiagonal() * (G * arriving), 1e-12);
    if (!m) return drop_increments(prediction, "its equations did not converge.");
    forcing += 2 * symmetrised(MatrixXd(units.asDiagonal() * (M * *m)) * MatrixXd(G * leaving).transpose());
  }
  prediction.increment_covariance = to_matrix(solver(F).discrete(scale, forcing));
} catch (const Inaccurate&) {
  drop_increments(prediction, "its equation is singular to rounding.");
}

// In a steady state the mean of f vanishes, so A times the bias cancels what Markov noise and curvature add to it.
// Both are in proportion to the step size.
std::optional<Theory::StepBias> Theory::step_bias(const FittedAlgorithm& algorithm) {
  const Parameters& p = algorithm.parameters;
  const bool markov = linear_->modes() > 1;
  if (p.exponent == 0 || p.exponent == 1 || !(markov || linear_->curved())) return std::nullopt;
  if (algorithm.declared().has_momentum()) return std::nullopt;
  const MatrixXd G = gain_of(algorithm);
  const MatrixXd response = -answer_step(algorithm, static_cast<double>(iterations_)) * field_.inverse;
  StepBias bias{VectorXd::Zero(G.rows()), VectorXd::Zero(G.rows())};
  if (markov) bias.markov = response * linear_->markov_drift(G);
  if (linear_->curved())
    bias.curvature = response * linear_->curvature(solver(G * field_.A).continuous(1, 0, sandwich(G, noise_.long_run)));
  return bias;
}

double Theory::step_bias_at(const FittedAlgorithm& algorithm, std::int64_t n) const {
  return answer_step(algorithm, static_cast<double>(n)) / answer_step(algorithm, static_cast<double>(iterations_));
}

}  // namespace lyapsim
