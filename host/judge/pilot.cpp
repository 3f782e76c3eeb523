#include "host/judge/pilot.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/run_time.hpp"
#include "host/simulate/trial_run.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {
namespace {

constexpr double kPilotTolerance = 0.1;
constexpr double kPilotErrors = 3;

}  // namespace

// More coordinates average more, and so need fewer replications.
Pilot::Pilot(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings, Allowance& allowance)
    : instance_(instance), fitted_(fitted), settings_(settings), allowance_(allowance) {
  constexpr double kUsualSeconds = 0.15;
  constexpr double kMostSeconds = 3;
  constexpr double kLongest = 20'000;
  const int d = instance.problem.dimension();
  const double step_seconds = estimate_seconds(fitted, instance, 1);
  const double shortest = 1000 + 50.0 * d;
  for (replications_ = d <= 2 ? 2048 : (d <= 10 ? 1024 : 256);
       replications_ > 64 && static_cast<double>(replications_) * step_seconds * 4 * shortest > kUsualSeconds;)
    replications_ /= 2;
  const double each = static_cast<double>(replications_) * step_seconds;
  if (each * shortest > kMostSeconds) return;
  // Both of its steps end a period of most schedules.
  constexpr double kRound = 240;
  const auto last = static_cast<std::int64_t>(
      kRound * std::ceil(std::max(std::min(kUsualSeconds / each, kLongest), shortest) / kRound));
  const std::set<std::int64_t> steps{last / 4, std::min(last, settings.iterations), last};
  steps_.assign(steps.begin(), steps.end());
  earlier_ = std::ranges::find(steps_, last / 4) - steps_.begin();
}

Pilot::Points Pilot::measure(const Settings& settings) const {
  constexpr double kTrimmed = 0.02;
  const auto count = static_cast<double>(replications_);
  const auto mean_of = [&](const Eigen::ArrayXd& x) {
    const double value = x.mean();
    return std::isfinite(value)
               ? Mean{value, value > 0 ? std::sqrt(((x / value).square().mean() - 1 + 1e-12) / count) : 0}
               : Mean{HUGE_VAL, 0};
  };
  allowance_.count(count * estimate_seconds(fitted_, instance_, steps_.back()));
  Points points;
  run_trial(
      instance_, fitted_, settings, replications_, steps_, [&](std::int64_t /*n*/, const Eigen::MatrixXd& errors) {
        allowance_.spend(0);
        Eigen::ArrayXd squares = errors.colwise().squaredNorm();
        squares = squares.isNaN().select(HUGE_VAL, squares);
        const Mean mse = mean_of(squares);
        std::sort(squares.begin(), squares.end());
        const Eigen::ArrayXd about_mean =
            (errors.colwise() - Eigen::VectorXd(errors.rowwise().mean())).colwise().squaredNorm();
        points.push_back(
            {mse, mean_of(about_mean * count / (count - 1)), squares.head(std::lround((1 - kTrimmed) * count)).mean()});
        return true;
      });
  return points;
}

const Pilot::Points& Pilot::from_start() {
  if (from_start_.empty()) from_start_ = measure(settings_);
  return from_start_;
}

std::size_t Pilot::step_of_run() const {
  return std::ranges::upper_bound(steps_, settings_.iterations) - steps_.begin() - 1;
}

double Pilot::ratio(const Points& points, const Errors& errors, std::size_t k, double scaling_exponent,
                    Figure figure) const {
  return std::pow(static_cast<double>(steps_[k]), scaling_exponent) *
         (figure == Figure::mse ? points[k].mse.value / errors[k].mse : points[k].trace.value / errors[k].trace);
}

double Pilot::shown_ratio(const Points& points, const Errors& errors, std::size_t k, double scaling_exponent) const {
  const double of_mse = ratio(points, errors, k, scaling_exponent);
  const double of_trace = ratio(points, errors, k, scaling_exponent, Figure::trace);
  const double shown = std::abs(std::log(of_mse)) > kPilotTolerance ? of_mse : of_trace;
  return std::isfinite(points[k].mse.value) ? std::min(shown, 1e300) : HUGE_VAL;
}

double Pilot::miss(const Points& points, const Errors& errors, std::size_t k, const Claim& claim,
                   double scaling_exponent, Figure figure) const {
  constexpr double kFewestEvents = 200;
  constexpr double kWidestError = 0.2;  // a mean that is known less well rests on a few wild paths
  const auto n = static_cast<double>(steps_[k]);
  const double scale = std::pow(n, scaling_exponent);
  const double rounding = 1e-10 * magnitude_of(instance_, initial_theta(instance_.problem, settings_));
  const bool sees_all = claim.rarest * n * static_cast<double>(replications_) >= kFewestEvents;
  const auto factor = [&](const Mean& found, double claimed, double slack) {
    const double room =
        (1 + kPilotTolerance) *
        std::exp(kPilotErrors * std::hypot(std::min(found.relative_error, kWidestError), claim.variance_error));
    const double root = std::sqrt(std::max(claimed, 0.0) / scale);
    const double most = room * std::pow(root + slack, 2);
    const double least = sees_all ? std::pow(std::max(root - slack, 0.0), 2) / room : 0;
    return found.value / std::clamp(found.value, least, most);
  };
  // A variance that is a speck beside the bias is not what the run shows.
  const double found = figure == Figure::mse
                           ? factor(points[k].mse, errors[k].mse, rounding + kPilotErrors * claim.mean_error)
                           : factor(points[k].trace, errors[k].trace, rounding + 1e-3 * errors[k].bias);
  return std::isnan(found) ? 1 : found;
}

bool Pilot::misses(const Points& points, const Errors& errors, std::size_t k, const Claim& claim,
                   double scaling_exponent) const {
  return miss(points, errors, k, claim, scaling_exponent, Figure::mse) != 1 ||
         miss(points, errors, k, claim, scaling_exponent, Figure::trace) != 1;
}

double Pilot::closing_rate(const Points& points, const Errors& errors, double scaling_exponent, Figure figure) const {
  const auto gap = [&](std::size_t k) {
    const double own = ratio(points, errors, k, scaling_exponent, figure);
    return std::max(own, 1 / own) - 1;
  };
  const Mean& last = figure == Figure::mse ? points.back().mse : points.back().trace;
  const double noise = 2 * std::min(last.relative_error, 0.2);
  const double rate = std::log(gap(earlier_) / ((gap(steps_.size() - 1) + 1) * (1 + noise) - 1)) / std::log(4);
  return std::isfinite(rate) ? std::max(rate, 0.0) : 0;
}

// A pilot that ends before the run does can vouch for it if each gap is closing fast enough.
bool Pilot::bears_out(const Claim& claim, double scaling_exponent) {
  const Points& points = from_start();
  const std::size_t k = step_of_run();
  const double further = static_cast<double>(settings_.iterations) / static_cast<double>(steps_[k]);
  return std::ranges::all_of(std::array{Figure::mse, Figure::trace}, [&](Figure figure) {
    if (miss(points, claim.from_start, k, claim, scaling_exponent, figure) == 1) return true;
    const double own = ratio(points, claim.from_start, k, scaling_exponent, figure);
    const double rate = closing_rate(points, claim.from_start, scaling_exponent, figure);
    return further > 1 && rate > 0 && (std::max(own, 1 / own) - 1) * std::pow(further, -rate) < kPilotTolerance;
  });
}

// A pilot speaks of a limit only where theory has the rule near it, and a few wild paths say nothing of it.
std::optional<double> Pilot::misses_limit(const Points& points, const Errors& errors, const Claim& claim,
                                          const Prediction& prediction) const {
  constexpr double kSlowestClosing = 0.2;
  constexpr double kNear = 3;
  const double exponent = prediction.scaling_exponent;
  const std::size_t last = steps_.size() - 1;
  if (!misses(points, errors, last, claim, exponent) || closing_rate(points, errors, exponent) > kSlowestClosing)
    return std::nullopt;
  const double scale = std::pow(static_cast<double>(steps_.back()), exponent);
  const double own = ratio(points, errors, last, exponent);
  if (own > 1 + kPilotTolerance && scale * points[last].trimmed_mse < errors[last].mse) return std::nullopt;
  const double limit = prediction.covariance ? prediction.covariance->trace() : HUGE_VAL;
  const auto growth = [&](Mean Point::*size) {
    return (points[last].*size).value * std::pow(4, exponent) / (points[earlier_].*size).value;
  };
  if (limit == 0 && growth(&Point::trace) < 0.7) return std::nullopt;
  if (prediction.status == PredictionStatus::infinite && growth(&Point::mse) > 1.3) return std::nullopt;
  if (prediction.status == PredictionStatus::unstable && !(growth(&Point::mse) < std::pow(4, exponent)))
    return std::nullopt;
  if (limit < HUGE_VAL && (errors[last].trace > kNear * limit || kNear * errors[last].trace < limit))
    return std::nullopt;
  return shown_ratio(points, errors, last, exponent);
}

void Pilot::check(const Claim& claim, Prediction& prediction) {
  if (steps_.empty()) {
    prediction.caveat =
        joined(prediction.caveat, "A step costs so much that no pilot run has checked this prediction.");
    return;
  }
  if (claim.from_start.empty()) return;
  const double exponent = prediction.scaling_exponent;
  if (prediction.at_n && !bears_out(claim, exponent)) {
    const std::size_t k = step_of_run();
    withhold_at_n(prediction,
                  {Obstacle::pilot_misses_start,
                   {static_cast<double>(steps_[k]), shown_ratio(from_start(), claim.from_start, k, exponent)}});
  }
  if (prediction.status == PredictionStatus::skipped) return;
  const Points& points = from_start();
  const std::size_t last = steps_.size() - 1;
  if (!misses(points, claim.from_start, last, claim, exponent)) return;
  // The limit does not depend on the start, which may be all that is wrong.
  Settings at_solution = settings_;
  at_solution.initial_theta = instance_.theta_star;
  instance_.problem.flip_if_cost(at_solution.initial_theta);
  const Errors errors = claim.from_solution();
  if (errors.empty()) return;
  if (const std::optional<double> factor = misses_limit(measure(at_solution), errors, claim, prediction))
    withhold(prediction, {Obstacle::pilot_misses_limit, {static_cast<double>(steps_.back()), *factor}});
}

}  // namespace lyapsim
