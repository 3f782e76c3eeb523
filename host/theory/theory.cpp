#include "host/theory/theory.hpp"

#include <algorithm>
#include <cmath>

#include "host/algebra/decompositions.hpp"
#include "host/algebra/dense.hpp"
#include "host/algebra/krylov.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Estimates only: the speed of one core, in multiply-adds a second.
constexpr double kDenseSpeed = 3e9;
constexpr double kStreamingSpeed = 1e9;
// An eigenvalue this near the edge of stability, relatively, is on it.
constexpr double kEdge = 1e-9;

Prediction unknown(std::string reason) { return {.status = PredictionStatus::unknown, .reason = std::move(reason)}; }

Prediction unstable(std::string reason) { return {.status = PredictionStatus::unstable, .reason = std::move(reason)}; }

Prediction unstable_zeta(const std::string& cause, double stable_zeta) {
  Prediction prediction = unstable(fmt::format("{}; zeta={:.6g} works.", cause, stable_zeta));
  prediction.stable_zeta = stable_zeta;
  return prediction;
}

Prediction singular() {
  return unknown(
      "The mean matrix is singular to rounding, since some samples are very rare or the discount is very "
      "near 1; try --sampling iid.");
}

Prediction finite(const Limit& limit) {
  return {.status = PredictionStatus::finite,
          .covariance = to_matrix(limit.covariance),
          .increment_covariance = to_matrix(limit.increment_covariance),
          .bias = to_vector(limit.bias)};
}

Prediction finite(const MatrixXd& covariance, const MatrixXd& increment_covariance) {
  return finite({VectorXd::Zero(covariance.rows()), covariance, increment_covariance});
}

// For α_n = gain/n, where −slowest is the largest real part of the mean flow's eigenvalues at gain 1.
Prediction infinite(double gain, double slowest, const MatrixXd& increment_covariance) {
  const double threshold = 0.5 / slowest;
  return {.status = PredictionStatus::infinite,
          .increment_covariance = to_matrix(increment_covariance),
          .bias = std::vector<double>(increment_covariance.rows()),
          .reason = fmt::format("The covariance is finite only for a gain above {:.6g}; try gain={:.6g}.", threshold,
                                two_digits(2 * threshold)),
          .rate = -2 * gain * slowest,
          .minimum_gain = threshold};
}

bool too_slow(const Parameters& p, double slowest) { return p.exponent == 1 && 2 * p.gain * slowest <= 1 + kEdge; }

std::string complex_figure(std::complex<double> z) {
  return fmt::format("{:.4g}{}", z.real(), z.imag() == 0 ? "" : fmt::format("{:+.4g}i", z.imag()));
}

MatrixXd sandwich(const MatrixXd& outer, const MatrixXd& inner) {
  const MatrixXd half = outer * inner;
  return symmetrised(half * outer.transpose());
}

void drop_increments(Prediction& prediction, const std::string& cause) {
  prediction.increment_covariance.reset();
  prediction.reason += (prediction.reason.empty() ? "" : " ") + ("No increment covariance: " + cause);
}

// The first of value/2, value/4, …, rounded, that works.
std::optional<double> smaller_that_works(double value, const std::function<std::optional<bool>(double)>& works) {
  for (int k = 0; k < 60; ++k) {
    value = two_digits(value / 2);
    if (works(value).value_or(false)) return value;
  }
  return std::nullopt;
}

}  // namespace

Theory::Theory(const Linearisation& linear, const Budget& budget)
    : linear_(linear), budget_(budget), d_(linear.dimension()) {
  // Every algorithm's result holds and prints several d×d matrices, besides these.
  unavailable_ = over_budget(fmt::format("Theory in {} dimensions", figure(d_)), 4 * d_ * d_ * d_ / kDenseSpeed, 60);
  if (unavailable_) return;
  A_ = linear.mean_matrix();
  const bool too_rare = linear.frequency.size() > 0 && !(linear.frequency.minCoeff() > 1e-100);
  std::optional<MatrixXd> inverse = too_rare ? std::nullopt : solve_if_regular(A_, identity());
  if (!inverse) {
    unavailable_ = singular();
    return;
  }
  inverse_ = std::move(*inverse);
  noise_ = linear.noise();
  optimal_ = sandwich(inverse_, noise_.long_run);
}

void Theory::describe(ProblemResult& problem) const {
  if (unavailable_) {
    problem.reason = unavailable_->reason;
    return;
  }
  problem.mean_matrix = to_matrix(A_);
  problem.noise_covariance = to_matrix(noise_.long_run);
  problem.optimal_covariance = to_matrix(optimal_);
}

Prediction Theory::predict(const Method& method) {
  Prediction prediction =
      unavailable_ ? *unavailable_ : std::visit([&](auto rule) { return limit(rule, method); }, method.rule);
  // An average moves by 1/n, whatever the steps of the run that it averages.
  prediction.scaling_exponent = runs_as<Averaged>(method) ? 1 : method.parameters.exponent;
  return prediction;
}

MatrixXd Theory::gain_of(const Method& method) const {
  return method.gain_matrix.empty() ? identity() : view(method.gain_matrix).reshaped(A_.rows(), A_.rows());
}

Prediction Theory::limit(Sa /*rule*/, const Method& method) { return matrix_gain(method.parameters, gain_of(method)); }

Prediction Theory::limit(Watkins /*rule*/, const Method& method) {
  const VectorXd per_pair = linear_.frequency.array().pow(-method.parameters.exponent);
  return matrix_gain(method.parameters, per_pair.asDiagonal());
}

// Δθ_n is the inner run's error over n, whose variance vanishes: the scaled increment covariance tends to 0.
Prediction Theory::limit(Averaged /*rule*/, const Method& method) {
  const bool tabular = linear_.frequency.size() > 0;  // and so always stable
  if (auto fault = tabular ? std::nullopt : flow_fault(A_)) return *fault;
  if (method.parameters.exponent > 0.5 && method.parameters.exponent < 1) return finite(optimal_, 0 * optimal_);
  return unknown("The theory of averaging needs an exponent strictly between 0.5 and 1; try exponent=0.6.");
}

Prediction Theory::limit(Snr /*rule*/, const Method& method) {
  const Parameters& p = method.parameters;
  return p.exponent == 0 ? constant_step(p, {.gain_matrix = -inverse_}) : newton_gain(p);
}

Prediction Theory::limit(Polsa /*rule*/, const Method& method) {
  return matrix_momentum(method.parameters, identity());
}

Prediction Theory::limit(PolsaD /*rule*/, const Method& method) {
  const VectorXd diagonal = linear_.frequency.size() > 0 ? linear_.frequency : VectorXd(-A_.diagonal());
  if ((diagonal.array() == 0).any())
    return unknown("The mean matrix has a zero on its diagonal, which polsa-d divides by; use polsa.");
  return matrix_momentum(method.parameters, VectorXd(diagonal.cwiseInverse()).asDiagonal());
}

Prediction Theory::limit(HeavyBall /*rule*/, const Method& method) {
  const Parameters& p = method.parameters;
  const LinearRule rule = linear_rule(method, linear_.dimension()).value_or(LinearRule{});
  if (p.exponent == 0) return constant_step(p, rule);
  if (auto skipped = over_budget("The Lyapunov equation", 2 * lyapunov_seconds(), 20)) return *skipped;
  const MatrixXd leak = identity() - (rule.momentum_matrix.size() > 0 ? rule.momentum_matrix : p.momentum * identity());
  const Eigen::ArrayXcd momenta = 1.0 - LyapunovSolver(leak).eigenvalues().array();
  Eigen::Index worst = 0;
  if (momenta.abs().maxCoeff(&worst) >= 1 - kEdge) {
    return unstable(
        fmt::format("The momentum is unstable: it has the eigenvalue {}; scale it down until all are within 1.",
                    complex_figure(momenta[worst])));
  }
  Prediction prediction = matrix_gain(p, solve(leak, gain_of(method)));
  if (prediction.increment_covariance) add_filtered_noise(leak, -1, p.gain * gain_of(method), prediction);
  return prediction;
}

Prediction Theory::limit(Nesa /*rule*/, const Method& method) {
  const Parameters& p = method.parameters;
  if (p.exponent == 0) return constant_step(p, {.momentum = p.mu, .scale = p.zeta, .feedback = 1});
  if (p.gain != 1 || p.exponent != 1 || p.mu != 1) {
    return unknown("NeSA's theory holds only for gain=1, exponent=1 and mu=1, or for a constant step; drop them.");
  }
  if (linear_.memory == Linearisation::Memory::trace) {
    return unknown("NeSA's theory needs finitely many modes, and a trace has more; use --lambda 0.");
  }
  if (auto skipped = over_budget("NeSA's prediction", nesa_seconds(), ModeEquations(linear_, 1).matrices_held()))
    return *skipped;
  const bool tabular = linear_.frequency.size() > 0;
  const std::optional<bool> stable = nesa_is_stable(linear_, p.zeta);
  if (stable.has_value() && !*stable) {
    const std::string cause = fmt::format("zeta={} is unstable: NeSA's second moments grow without bound", p.zeta);
    if (tabular) return unstable_zeta(cause, 1);
    if (auto fault = flow_fault(A_)) return *fault;
    const auto works = smaller_that_works(p.zeta, [&](double zeta) { return nesa_is_stable(linear_, zeta); });
    return works ? unstable_zeta(cause, *works) : unstable(cause + "; rescale the features.");
  }
  const std::optional<Limit> found = stable.has_value() ? nesa_limit(linear_, p.zeta) : std::nullopt;
  if (found) return finite(*found);
  return unknown(tabular && p.zeta <= 1
                     ? "NeSA's moment equations did not converge; --sampling iid makes them easier."
                     : "NeSA's moment equations did not converge, so zeta may be unstable; lower it.");
}

Prediction Theory::limit(Speedy /*rule*/, const Method& /*method*/) {
  if (auto skipped = over_budget("Speedy's prediction", 5 * lyapunov_seconds(), 20)) return *skipped;
  const std::optional<Limit> found = speedy_limit(linear_);
  return found ? finite(*found)
               : unknown("Speedy's moment equation did not converge; a lower discount makes it easier.");
}

std::optional<Prediction> Theory::flow_fault(const MatrixXd& F) {
  if (auto skipped = over_budget("The Lyapunov equation", lyapunov_seconds(), 20)) return skipped;
  const Eigen::VectorXcd eigenvalues = solver(F).eigenvalues();
  Eigen::Index worst = 0;
  const double growth = eigenvalues.real().maxCoeff(&worst);
  const double rounding = 1e-13 * eigenvalues.cwiseAbs().maxCoeff();
  if (growth < -rounding) return std::nullopt;
  if (std::abs(eigenvalues[worst]) <= rounding) return singular();
  return unstable(
      fmt::format("The mean flow is unstable: its matrix is not Hurwitz, with the eigenvalue {}. No gain or "
                  "zeta cures that; snr, zap and sa:matrix=newton work.",
                  complex_figure(eigenvalues[worst])));
}

Prediction Theory::matrix_gain(const Parameters& p, const MatrixXd& G) {
  if (p.exponent == 0) return constant_step(p, {.gain_matrix = G.isIdentity(0) ? MatrixXd() : G});
  const MatrixXd F = G * A_;
  if (auto fault = flow_fault(F)) return *fault;
  const double slowest = -solver(F).eigenvalues().real().maxCoeff();
  const MatrixXd increments = sandwich(p.gain * G, noise_.instant);
  if (too_slow(p, slowest)) return infinite(p.gain, slowest, increments);
  return finite(solver(F).continuous(p.gain, p.exponent == 1 ? 0.5 : 0, sandwich(p.gain * G, noise_.long_run)),
                increments);
}

// The Lyapunov equation's matrix is a multiple of I.
Prediction Theory::newton_gain(const Parameters& p) const {
  const bool correlated = linear_.memory != Linearisation::Memory::uncorrelated;
  const MatrixXd increments = p.gain * p.gain * (correlated ? sandwich(inverse_, noise_.instant) : optimal_);
  if (too_slow(p, 1)) return infinite(p.gain, 1, increments);
  return finite(p.gain * p.gain * optimal_ / (2 * p.gain - (p.exponent == 1 ? 1 : 0)), increments);
}

// Its sum tracks that of the Newton gain.
Prediction Theory::matrix_momentum(const Parameters& p, const MatrixXd& G) {
  const MatrixXd F = G * A_;
  if (p.exponent == 0) return constant_step(p, {.momentum_matrix = identity() + p.zeta * F, .gain_matrix = p.zeta * G});
  Prediction prediction = newton_gain(p);
  if (auto fault = flow_fault(F)) {
    if (p.zeta > 1 || linear_.frequency.size() == 0) return *fault;
    drop_increments(prediction, fault->reason);  // a tabular I + ζGA is substochastic up to 1, and so stable
    return prediction;
  }
  const Eigen::ArrayXcd eigenvalues = solver(F).eigenvalues();
  Eigen::Index worst = 0;
  const double most = (-2 * eigenvalues.real() / eigenvalues.abs2()).minCoeff(&worst);  // |1 + ζλ| < 1 below it
  if (p.zeta >= most * (1 - kEdge)) {
    return unstable_zeta(fmt::format("zeta={} is unstable: the eigenvalue {} needs zeta below {:.4g}", p.zeta,
                                     complex_figure(eigenvalues[worst]), most),
                         two_digits(most / 2));
  }
  add_filtered_noise(F, p.zeta, p.gain * p.zeta * G, prediction);
  return prediction;
}

// Correlated noise adds E[M y_{n−1} (GΔ_n)ᵀ] and its transpose, which the means m_j = E[y·1{j}] give.
void Theory::add_filtered_noise(const MatrixXd& F, double scale, const MatrixXd& G, Prediction& prediction) {
  if (linear_.memory == Linearisation::Memory::trace)
    return drop_increments(prediction, "it is not known for lambda above 0.");
  MatrixXd forcing = sandwich(G, noise_.instant);
  if (linear_.memory == Linearisation::Memory::modes) {
    const MatrixXd M = identity() + scale * F;
    MatrixXd arriving = MatrixXd::Zero(A_.rows(), linear_.modes());
    MatrixXd leaving = arriving;
    for (const Chain::Event& e : linear_.chain.events) {
      arriving.col(e.to) += linear_.weight(e) * linear_.noise_of(e.outcome);
      leaving.col(e.from) += e.probability * linear_.noise_of(e.outcome);
    }
    const LinearMap apply = [&](const MatrixXd& m, MatrixXd& difference) {
      const MatrixXd moved = M * m;
      difference = m;
      for (const Chain::Event& e : linear_.chain.events) difference.col(e.to) -= e.probability * moved.col(e.from);
    };
    const std::optional<MatrixXd> m = bicgstab(apply, G * arriving, 1e-12);
    if (!m) return drop_increments(prediction, "its equations did not converge.");
    forcing += 2 * symmetrised(MatrixXd(M * *m) * MatrixXd(G * leaving).transpose());
  }
  prediction.increment_covariance = to_matrix(solver(F).discrete(scale, forcing));
}

Prediction Theory::constant_step(const Parameters& p, const LinearRule& rule) {
  if (linear_.memory == Linearisation::Memory::trace) {
    return unknown("A constant step's theory needs finitely many modes, and a trace has more; use --lambda 0.");
  }
  constexpr auto kKept = MomentRecursion::Increments::kept;
  const double steps = 2000.0 * (linear_.chain.sampling == Sampling::clock ? linear_.modes() : 1);
  if (auto skipped = over_budget("A constant step's prediction",
                                 steps * MomentRecursion::step_seconds(linear_, rule, kKept), 50.0 * linear_.modes())) {
    return *skipped;
  }
  MomentRecursion recursion(linear_, rule, kKept);
  const std::optional<bool> stable = recursion.is_stable(p.gain);
  if (stable.has_value() && !*stable) {
    const std::string cause =
        fmt::format("The constant step {} is unstable: its second moments grow without bound", p.gain);
    if (auto fault = flow_fault(rule.gain_matrix.size() > 0 ? MatrixXd(rule.gain_matrix * A_) : A_)) return *fault;
    if (!recursion.is_stable(1e-4 * p.gain).value_or(true))
      return unstable(cause + "; lower the momentum or zeta too.");
    const auto works = smaller_that_works(p.gain, [&](double gain) { return recursion.is_stable(gain); });
    return unstable(works ? fmt::format("{}; gain={:.6g} works.", cause, *works) : cause + "; lower the gain.");
  }
  const std::optional<Limit> found = stable.has_value() ? recursion.fixed_point(p.gain) : std::nullopt;
  return found ? finite(*found)
               : unknown("The moment equations of the constant step did not converge; try another gain.");
}

const LyapunovSolver& Theory::solver(const MatrixXd& F) {
  if (solver_ && solved_for_ == F) return *solver_;
  solved_for_ = F;
  return solver_.emplace(F);
}

double Theory::lyapunov_seconds() const { return 60 * d_ * d_ * d_ / kDenseSpeed; }

double Theory::nesa_seconds() const {
  constexpr double kSweeps = 500;
  return kSweeps * ModeEquations(linear_, 1).sweep_cost() / kStreamingSpeed;
}

std::optional<Prediction> Theory::over_budget(std::string_view what, double seconds, double matrices) const {
  const double bytes = matrices * d_ * d_ * sizeof(double);
  if (seconds <= budget_.seconds && bytes <= budget_.bytes) return std::nullopt;
  return Prediction{.status = PredictionStatus::skipped,
                    .reason = fmt::format("{} would take about {} and {}, so it was skipped; {}.", what,
                                          duration(seconds), byte_size(bytes),
                                          std::isfinite(budget_.seconds) ? "--full-theory asks for it if memory allows"
                                                                         : "it needs a machine with more memory")};
}

}  // namespace lyapsim
