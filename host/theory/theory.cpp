#include "host/theory/theory.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "host/text/number.hpp"
#include "host/text/wording.hpp"
#include "host/theory/dense.hpp"
#include "host/theory/linearisation.hpp"
#include "host/theory/lyapunov.hpp"
#include "host/theory/nesa.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Estimates only: the speed of one core, in multiply-adds a second.
constexpr double kDenseSpeed = 3e9;
constexpr double kStreamingSpeed = 1e9;
// An eigenvalue this near the edge of stability, relatively, is on it.
constexpr double kEdge = 1e-9;

Prediction missing(PredictionStatus status, std::string reason) {
  return {.status = status, .reason = std::move(reason)};
}

double two_digits(double x) { return parse_decimal(fmt::format("{:.2g}", x)).value_or(x); }

}  // namespace

// Has one overload of operator() for each update rule.
class Theory::Predictor {
 public:
  Predictor(const Mdp& mdp, const Solution& solution, const Chain& chain, const Budget& budget)
      : linear_(mdp, solution, chain), budget_(budget), d_(mdp.dimension()) {
    // Every algorithm's result holds and prints several d×d matrices, besides these.
    unavailable_ = over_budget(fmt::format("Theory in {} dimensions", figure(d_)), 2 * d_ * d_ * d_ / kDenseSpeed, 60);
    if (!unavailable_ && !(linear_.frequency.minCoeff() > 1e-100)) {
      unavailable_ = missing(PredictionStatus::unknown,
                             "Some pairs are visited too rarely to compute with; --sampling iid visits all alike.");
    }
    if (unavailable_) return;
    A_ = linear_.mean_matrix();
    optimal_ = linear_.optimal_covariance();
  }

  void describe(ProblemResult& problem) const {
    if (unavailable_) {
      problem.reason = unavailable_->reason;
      return;
    }
    problem.mean_matrix = to_matrix(A_);
    problem.noise_covariance = to_matrix(scaled_noise(0));
    problem.optimal_covariance = to_matrix(optimal_);
  }

  [[nodiscard]] const std::optional<Prediction>& unavailable() const { return unavailable_; }

  Prediction operator()(Sa /*rule*/, const Parameters& p) { return diagonal_gain(p, 0); }
  Prediction operator()(Watkins /*rule*/, const Parameters& p) { return diagonal_gain(p, p.exponent); }
  Prediction operator()(Snr /*rule*/, const Parameters& p) { return newton_gain(p); }
  Prediction operator()(Zap /*rule*/, const Parameters& p) { return newton_gain(p); }
  Prediction operator()(Polsa /*rule*/, const Parameters& p) { return matrix_momentum(p, 0); }
  Prediction operator()(PolsaD /*rule*/, const Parameters& p) { return matrix_momentum(p, 1); }

  // Δθ_n is the inner run's error over n, whose variance vanishes: the scaled increment covariance tends to 0.
  Prediction operator()(Averaged /*rule*/, const Parameters& p) {
    if (p.exponent > 0.5 && p.exponent < 1) return finite(optimal_, 0 * optimal_);
    return missing(PredictionStatus::unknown,
                   "The theory of averaging needs an exponent strictly between 0.5 and 1; try exponent=0.6.");
  }

  Prediction operator()(Nesa /*rule*/, const Parameters& p) {
    if (p.gain != 1 || p.exponent != 1) {
      return missing(PredictionStatus::unknown, "NeSA's theory holds only for gain=1 and exponent=1; drop them.");
    }
    constexpr double kSweeps = 500;
    const ModeEquations equations(linear_, p.zeta);
    if (auto skipped = over_budget("NeSA's prediction", kSweeps * equations.sweep_cost() / kStreamingSpeed,
                                   equations.matrices_held())) {
      return *skipped;
    }
    const std::optional<bool> stable = nesa_is_stable(linear_, p.zeta);
    if (stable.has_value() && !*stable) {
      return unstable(fmt::format("zeta={} is unstable: NeSA's second moments grow without bound", p.zeta), 1);
    }
    const std::optional<NesaLimit> limit = stable.has_value() ? nesa_limit(linear_, p.zeta) : std::nullopt;
    if (!limit) {
      return missing(PredictionStatus::unknown,
                     p.zeta > 1 ? "NeSA's moment equations did not converge, so zeta may be unstable; zeta=1 works."
                                : "NeSA's moment equations did not converge; --sampling iid makes them easier.");
    }
    Prediction prediction = finite(limit->covariance, limit->increment_covariance);
    prediction.bias = to_vector(limit->bias);
    return prediction;
  }

 private:
  // Below, G is diag(frequency^−power).
  [[nodiscard]] VectorXd gain_diagonal(double power) const { return linear_.frequency.array().pow(-power); }

  // G Σ^Δ Gᵀ
  [[nodiscard]] MatrixXd scaled_noise(double power) const {
    return linear_.noise_variance.cwiseProduct(gain_diagonal(2 * power)).asDiagonal();
  }

  // For GA.
  const LyapunovSolver& solver(double power) {
    if (!solvers_.contains(power)) solvers_.emplace(power, LyapunovSolver(gain_diagonal(power).asDiagonal() * A_));
    return solvers_.at(power);
  }

  [[nodiscard]] std::optional<Prediction> over_budget(std::string_view what, double seconds, double matrices) const {
    const double bytes = matrices * d_ * d_ * sizeof(double);
    if (seconds <= budget_.seconds && bytes <= budget_.bytes) return std::nullopt;
    return missing(
        PredictionStatus::skipped,
        fmt::format("{} would take about {} and {}, so it was skipped; {}.", what, duration(seconds), byte_size(bytes),
                    std::isfinite(budget_.seconds) ? "--full-theory asks for it if memory allows"
                                                   : "it needs a machine with more memory"));
  }

  [[nodiscard]] std::optional<Prediction> lyapunov_over_budget() const {
    return over_budget("The Lyapunov equation", 60 * d_ * d_ * d_ / kDenseSpeed, 20);
  }

  [[nodiscard]] Prediction finite(const MatrixXd& covariance, const MatrixXd& increment_covariance) const {
    return {.status = PredictionStatus::finite,
            .covariance = to_matrix(covariance),
            .increment_covariance = to_matrix(increment_covariance),
            .bias = std::vector<double>(linear_.dimension())};
  }

  // For α_n = gain/n, where −slowest is the largest real part of the mean flow's eigenvalues at gain 1.
  [[nodiscard]] Prediction infinite(double gain, double slowest, const MatrixXd& increment_covariance) const {
    const double threshold = 0.5 / slowest;
    const double rate = -2 * gain * slowest;
    return {.status = PredictionStatus::infinite,
            .increment_covariance = to_matrix(increment_covariance),
            .bias = std::vector<double>(linear_.dimension()),
            .reason = fmt::format("The covariance is finite only for a gain above {:.6g}; try gain={:.6g}.", threshold,
                                  two_digits(2 * threshold)),
            .rate = rate,
            .minimum_gain = threshold};
  }

  static Prediction unstable(const std::string& cause, double stable_zeta) {
    return {.status = PredictionStatus::unstable,
            .reason = fmt::format("{}; zeta={:.6g} works.", cause, stable_zeta),
            .stable_zeta = stable_zeta};
  }

  static bool too_slow(const Parameters& p, double slowest) {
    return p.exponent == 1 && 2 * p.gain * slowest <= 1 + kEdge;
  }

  // Δθ = αGf
  Prediction diagonal_gain(const Parameters& p, double power) {
    if (auto skipped = lyapunov_over_budget()) return *skipped;
    const Eigen::VectorXcd eigenvalues = solver(power).eigenvalues();
    const double slowest = -eigenvalues.real().maxCoeff();
    if (slowest <= 1e-13 * eigenvalues.cwiseAbs().maxCoeff()) return singular();
    const MatrixXd noise = p.gain * p.gain * scaled_noise(power);
    if (too_slow(p, slowest)) return infinite(p.gain, slowest, noise);
    return finite(solver(power).continuous(p.gain, p.exponent == 1 ? 0.5 : 0, noise), noise);
  }

  static Prediction singular() {
    return missing(PredictionStatus::unknown,
                   "The mean matrix is singular to rounding, since some pairs are very rare or the discount is very "
                   "near 1; try --sampling iid.");
  }

  // Δθ = −αA⁻¹f in the limit. The Lyapunov equation's matrix is then a multiple of I.
  [[nodiscard]] Prediction newton_gain(const Parameters& p) const {
    const MatrixXd noise = p.gain * p.gain * optimal_;
    if (too_slow(p, 1)) return infinite(p.gain, 1, noise);
    return finite(noise / (2 * p.gain - (p.exponent == 1 ? 1 : 0)), noise);
  }

  // Δθ_n = (I + ζGA) Δθ_{n−1} + αζGf, whose sum tracks that of the Newton gain.
  Prediction matrix_momentum(const Parameters& p, double power) {
    Prediction prediction = newton_gain(p);
    prediction.increment_covariance.reset();
    const auto without_increments = [&](const Prediction& cause) {
      if (p.zeta > 1) return cause;  // up to 1, I + ζGA is substochastic, and so stable
      prediction.reason += (prediction.reason.empty() ? "" : " ") + ("No increment covariance: " + cause.reason);
      return prediction;
    };
    if (auto skipped = lyapunov_over_budget()) return without_increments(*skipped);
    const Eigen::ArrayXcd eigenvalues = solver(power).eigenvalues();
    if (-eigenvalues.real().maxCoeff() <= 1e-13 * eigenvalues.abs().maxCoeff()) return without_increments(singular());
    Eigen::Index worst = 0;
    const double limit = (-2 * eigenvalues.real() / eigenvalues.abs2()).minCoeff(&worst);  // |1 + ζλ| < 1 below it
    if (p.zeta >= limit * (1 - kEdge)) {
      const std::complex<double> lambda = eigenvalues[worst];
      return unstable(
          fmt::format("zeta={} is unstable: the eigenvalue {:.4g}{} needs zeta below {:.4g}", p.zeta, lambda.real(),
                      lambda.imag() == 0 ? "" : fmt::format("{:+.4g}i", lambda.imag()), limit),
          two_digits(limit / 2));
    }
    prediction.increment_covariance =
        to_matrix(solver(power).discrete(p.zeta, std::pow(p.gain * p.zeta, 2) * scaled_noise(power)));
    return prediction;
  }

  Linearisation linear_;
  Budget budget_;
  double d_;
  std::optional<Prediction> unavailable_;
  MatrixXd A_, optimal_;
  std::map<double, LyapunovSolver> solvers_;
};

Theory::Theory(const Mdp& mdp, const Solution& solution, const Chain& chain, const Budget& budget)
    : predictor_(std::make_unique<Predictor>(mdp, solution, chain, budget)) {}

Theory::~Theory() = default;

void Theory::describe(ProblemResult& problem) const { predictor_->describe(problem); }

Prediction Theory::predict(const Method& method) {
  Prediction prediction =
      predictor_->unavailable()
          ? *predictor_->unavailable()
          : std::visit([&](auto rule) { return (*predictor_)(rule, method.parameters); }, method.rule);
  // An average moves by 1/n, whatever the steps of the run that it averages.
  prediction.scaling_exponent = std::holds_alternative<Averaged>(method.rule) ? 1 : method.parameters.exponent;
  return prediction;
}

}  // namespace lyapsim
