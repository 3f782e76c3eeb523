#include "host/theory/finite_n.hpp"

#include <algorithm>
#include <cmath>

#include "host/algebra/decompositions.hpp"
#include "host/algebra/dense.hpp"
#include "host/text/wording.hpp"
#include "host/theory/moment_recursion.hpp"

namespace lyapsim {
namespace {

class Stepper {
 public:
  Stepper(const Linearisation& linear, const Method& method, LinearRule rule, const FiniteRequest& request,
          double scaling)
      : method_(method),
        scaling_(scaling),
        recursion_(linear, std::move(rule), MomentRecursion::Increments::if_needed),
        Z_(recursion_.start(view(request.initial_theta) - view(linear.instance.theta_star))) {}

  ExactMoments advance_to(std::int64_t iteration) {
    constexpr std::int64_t kAtOnce = 4096;
    while (n_ < iteration) {
      for (const Step<double>& step : tabulate_steps<double>(method_, n_ + 1, std::min(kAtOnce, iteration - n_))) {
        recursion_.step(Z_, step.alpha, step.weight);
        ++n_;
      }
      // What has died away would otherwise be computed in slow, subnormal numbers.
      Z_ = (Z_.array().abs() < 1e-200).select(0, Z_);
    }
    const Limit moments = recursion_.read(Z_);
    return {n_, to_vector(moments.bias), to_matrix(std::pow(static_cast<double>(n_), scaling_) * moments.covariance)};
  }

 private:
  const Method& method_;
  double scaling_;
  MomentRecursion recursion_;
  Eigen::MatrixXd Z_;
  std::int64_t n_ = 0;
};

// How far exact moments are from their limit, in units of what a verdict tolerates.
class Distance {
 public:
  Distance(const Matrix& covariance, const std::vector<double>& bias, double scaling, double tolerance)
      : T_(whitening_of(view(covariance)).transform),
        variances_(view(covariance).diagonal()),
        bias_(view(bias)),
        scaling_(scaling),
        tolerance_(std::max(tolerance, 1e-3)) {}

  double operator()(const ExactMoments& moments) const {
    const Eigen::MatrixXd half = T_ * Eigen::MatrixXd(view(moments.covariance));
    if (!half.allFinite()) return HUGE_VAL;
    const Eigen::VectorXd lambda = symmetric_spectrum(half * T_.transpose()).values;
    const Eigen::ArrayXd squares = (view(moments.mean_error) - bias_).array().square() / variances_;
    const double offset = (variances_ > kNegligibleVariance * variances_.maxCoeff()).select(squares, 0).maxCoeff();
    return std::max({(lambda.maxCoeff() - 1) / tolerance_, (1 - lambda.minCoeff()) * (1 + tolerance_) / tolerance_,
                     std::sqrt(offset * std::pow(static_cast<double>(moments.iteration), scaling_))});
  }

 private:
  Eigen::MatrixXd T_;
  Eigen::ArrayXd variances_;
  Eigen::VectorXd bias_;
  double scaling_, tolerance_;
};

// Goes on past the last checkpoint while that is cheap, and then follows the power law of the last decade.
std::optional<Settling> find_settling(Stepper& stepper, const Distance& distance,
                                      const std::vector<ExactMoments>& known, double spare_steps) {
  std::vector<std::pair<double, double>> curve;
  curve.reserve(known.size());
  for (const ExactMoments& moments : known) curve.emplace_back(moments.iteration, distance(moments));
  const double affordable = curve.back().first + spare_steps;
  for (double n = 0; curve.back().second > 1 && (n = std::ceil(1.25 * curve.back().first)) <= affordable;) {
    curve.emplace_back(n, distance(stepper.advance_to(static_cast<std::int64_t>(n))));
  }
  const auto [last, miss] = curve.back();
  const auto outside =
      std::find_if(curve.rbegin(), curve.rend(), [](const auto& point) { return !(point.second <= 1); });
  if (miss <= 1) return Settling{outside.base()->first, false};
  const auto earlier =
      std::find_if(curve.rbegin(), curve.rend(), [n = last](const auto& point) { return point.first * 10 <= n; });
  if (earlier == curve.rend()) return std::nullopt;
  const double rate = std::log(earlier->second / miss) / std::log(last / earlier->first);
  const double n = last * std::pow(miss, 1 / rate);
  if (!(rate > 0 && std::isfinite(n))) return std::nullopt;
  const double unit = std::pow(10, std::floor(std::log10(n)) - 1);  // an estimate deserves two digits, rounded up
  return Settling{std::ceil(n / unit) * unit, true};
}

}  // namespace

void add_finite_n(const Linearisation& linear, const Method& method, const FiniteRequest& request,
                  Prediction& prediction) {
  std::string& reason = prediction.finite_n_reason;
  if (!linear.exact) {
    reason = "The problem is not linear, so it has no exact finite-n moments.";
    return;
  }
  if (linear.memory == Linearisation::Memory::trace) {
    reason = "With lambda above 0 the trace takes infinitely many values, so there is no exact recursion.";
    return;
  }
  std::optional<LinearRule> rule = linear_rule(method, linear.dimension());
  if (!rule || (rule->averaged && linear.frequency.size() > 0)) {
    reason = "The rule's gains are random, so it has no exact finite-n moments.";
    return;
  }
  const double step_seconds = MomentRecursion::step_seconds(linear, *rule, MomentRecursion::Increments::if_needed);
  const double seconds = step_seconds * static_cast<double>(request.checkpoints.back());
  const double bytes = 8.0 * (20.0 * linear.modes() + 3.0 * static_cast<double>(request.checkpoints.size())) *
                       std::pow(linear.dimension(), 2);
  if (seconds > request.seconds || bytes > request.bytes) {
    reason = fmt::format(
        "The exact finite-n moments would take about {} and {}, which is more than the simulation, "
        "so they were skipped; --full-theory asks for them.",
        duration(seconds), byte_size(bytes));
    return;
  }
  Stepper stepper(linear, method, std::move(*rule), request, prediction.scaling_exponent);
  for (const std::int64_t n : request.checkpoints) prediction.finite_n.push_back(stepper.advance_to(n));
  if (!view(prediction.finite_n.back().covariance).allFinite()) {
    prediction.finite_n.clear();
    reason = "The exact finite-n moments overflow.";
  } else if (prediction.covariance && prediction.bias && prediction.covariance->trace() > 0) {
    constexpr double kSpareSeconds = 0.5;
    const Distance distance(*prediction.covariance, *prediction.bias, prediction.scaling_exponent, request.tolerance);
    prediction.settling = find_settling(stepper, distance, prediction.finite_n, kSpareSeconds / step_seconds);
  }
}

}  // namespace lyapsim
