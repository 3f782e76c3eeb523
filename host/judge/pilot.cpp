#include "host/judge/pilot.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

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

// The pilot's errors from one start, beside those that theory claims for that start.
class Pilot::Run {
 public:
  // All but the settings must outlive it.
  Run(const Pilot& pilot, const Settings& settings, const Claim& claim, const Errors& errors, double scaling_exponent)
      : pilot_(pilot), steps_(pilot.steps_), claim_(claim), errors_(errors), exponent_(scaling_exponent) {
    const auto count = static_cast<double>(pilot.replications_);
    pilot.allowance_.count(count * estimate_seconds(pilot.fitted_, pilot.instance_, steps_.back()));
    run_trial(pilot.instance_, pilot.fitted_, settings, pilot.replications_, steps_,
              [&](std::int64_t /*n*/, const Eigen::MatrixXd& found) {
                pilot.allowance_.spend(0);
                points_.push_back(point_of(found, count));
                return true;
              });
  }

  // The last of its steps that the user's run reaches.
  [[nodiscard]] std::size_t step_of_run() const {
    return std::ranges::upper_bound(steps_, pilot_.settings_.iterations) - steps_.begin() - 1;
  }

  // A pilot that ends before the run does can vouch for it if each gap is closing fast enough.
  [[nodiscard]] bool bears_out() const {
    const std::size_t k = step_of_run();
    const double further = static_cast<double>(pilot_.settings_.iterations) / static_cast<double>(steps_[k]);
    return std::ranges::all_of(std::array{Figure::mse, Figure::trace}, [&](Figure figure) {
      if (!misses(k, figure)) return true;
      const double rate = closing_rate(figure);
      return further > 1 && rate > 0 && gap(k, figure) * std::pow(further, -rate) < kPilotTolerance;
    });
  }

  [[nodiscard]] bool misses_last_step() const { return misses(last(), Figure::mse) || misses(last(), Figure::trace); }

  // A pilot speaks of a limit only where theory has the rule near it, and a few wild paths say nothing of it.
  [[nodiscard]] bool misses_limit(const Prediction& prediction) const {
    constexpr double kSlowestClosing = 0.2;
    constexpr double kNear = 3;
    if (!misses_last_step() || closing_rate(Figure::mse) > kSlowestClosing) return false;
    const PredictedError& latest = errors_[last()];
    if (ratio(last(), Figure::mse) > 1 + kPilotTolerance && scale(last()) * points_[last()].trimmed_mse < latest.mse)
      return false;
    const double limit = prediction.covariance ? prediction.covariance->trace() : HUGE_VAL;
    const auto growth = [&](Figure figure) {
      return measured(last(), figure).value * std::pow(4, exponent_) / measured(pilot_.earlier_, figure).value;
    };
    if (limit == 0 && growth(Figure::trace) < 0.7) return false;
    if (prediction.status == PredictionStatus::infinite && growth(Figure::mse) > 1.3) return false;
    if (prediction.status == PredictionStatus::unstable && !(growth(Figure::mse) < std::pow(4, exponent_)))
      return false;
    return !(limit < HUGE_VAL && (latest.trace > kNear * limit || kNear * latest.trace < limit));
  }

  // With the ratio of the mean-square error, or of the variance if it is the variance that is off.
  [[nodiscard]] Diagnosis diagnosis(Obstacle obstacle, std::size_t k) const {
    const double of_mse = ratio(k, Figure::mse);
    const double shown = std::abs(std::log(of_mse)) > kPilotTolerance ? of_mse : ratio(k, Figure::trace);
    return {obstacle,
            {static_cast<double>(steps_[k]), std::isfinite(points_[k].mse.value) ? std::min(shown, 1e300) : HUGE_VAL}};
  }

  [[nodiscard]] std::size_t last() const { return steps_.size() - 1; }

 private:
  enum class Figure : std::uint8_t { mse, trace };
  // A mean over the replications.
  struct Mean {
    double value, relative_error;
  };
  struct Point {
    Mean mse, trace;
    double trimmed_mse;  // without the largest errors
  };

  static Point point_of(const Eigen::MatrixXd& errors, double count) {
    constexpr double kTrimmed = 0.02;
    const auto mean_of = [&](const Eigen::ArrayXd& x) {
      const double value = x.mean();
      return std::isfinite(value)
                 ? Mean{value, value > 0 ? std::sqrt(((x / value).square().mean() - 1 + 1e-12) / count) : 0}
                 : Mean{HUGE_VAL, 0};
    };
    Eigen::ArrayXd squares = errors.colwise().squaredNorm();
    squares = squares.isNaN().select(HUGE_VAL, squares);
    const Mean mse = mean_of(squares);
    std::sort(squares.begin(), squares.end());
    const Eigen::ArrayXd about_mean =
        (errors.colwise() - Eigen::VectorXd(errors.rowwise().mean())).colwise().squaredNorm();
    return {mse, mean_of(about_mean * count / (count - 1)), squares.head(std::lround((1 - kTrimmed) * count)).mean()};
  }

  [[nodiscard]] double scale(std::size_t k) const { return std::pow(static_cast<double>(steps_[k]), exponent_); }
  [[nodiscard]] const Mean& measured(std::size_t k, Figure figure) const {
    return figure == Figure::mse ? points_[k].mse : points_[k].trace;
  }
  [[nodiscard]] double claimed(std::size_t k, Figure figure) const {
    return figure == Figure::mse ? errors_[k].mse : errors_[k].trace;
  }
  [[nodiscard]] double ratio(std::size_t k, Figure figure) const {
    return scale(k) * (measured(k, figure).value / claimed(k, figure));
  }
  [[nodiscard]] double gap(std::size_t k, Figure figure) const {
    const double own = ratio(k, figure);
    return std::max(own, 1 / own) - 1;
  }

  // Whether step k is off the claim, beyond the tolerance and noise.
  [[nodiscard]] bool misses(std::size_t k, Figure figure) const {
    constexpr double kFewestEvents = 200;
    constexpr double kWidestError = 0.2;  // a mean that is known less well rests on a few wild paths
    const Instance& instance = pilot_.instance_;
    const double rounding = 1e-10 * magnitude_of(instance, initial_theta(instance.problem, pilot_.settings_));
    // A variance that is a speck beside the bias is not what the run shows.
    const double slack = rounding + (figure == Figure::mse ? kPilotErrors * claim_.mean_error : 1e-3 * errors_[k].bias);
    const bool sees_all =
        claim_.rarest * static_cast<double>(steps_[k]) * static_cast<double>(pilot_.replications_) >= kFewestEvents;
    const Mean& found = measured(k, figure);
    const double room =
        (1 + kPilotTolerance) *
        std::exp(kPilotErrors * std::hypot(std::min(found.relative_error, kWidestError), claim_.variance_error));
    const double root = std::sqrt(std::max(claimed(k, figure), 0.0) / scale(k));
    const double most = room * std::pow(root + slack, 2);
    const double least = sees_all ? std::pow(std::max(root - slack, 0.0), 2) / room : 0;
    const double factor = found.value / std::clamp(found.value, least, most);
    return !std::isnan(factor) && factor != 1;
  }

  // The power of n by which the gap has lately fallen.
  [[nodiscard]] double closing_rate(Figure figure) const {
    const double noise = 2 * std::min(measured(last(), figure).relative_error, 0.2);
    const double rate =
        std::log(gap(pilot_.earlier_, figure) / ((gap(last(), figure) + 1) * (1 + noise) - 1)) / std::log(4);
    return std::isfinite(rate) ? std::max(rate, 0.0) : 0;
  }

  const Pilot& pilot_;
  const std::vector<std::int64_t>& steps_;
  const Claim& claim_;
  const Errors& errors_;
  double exponent_;
  std::vector<Point> points_;
};

bool Pilot::bears_out(const Claim& claim) const {
  return !claim.from_start.empty() &&
         Run(*this, settings_, claim, claim.from_start, fitted_.scaling_exponent()).bears_out();
}

void Pilot::check(const Claim& claim, Prediction& prediction) const {
  if (steps_.empty()) {
    prediction.caveat =
        joined(prediction.caveat, "A step costs so much that no pilot run has checked this prediction.");
    return;
  }
  if (claim.from_start.empty()) return;
  const Run from_start(*this, settings_, claim, claim.from_start, prediction.scaling_exponent);
  if (prediction.at_n && !from_start.bears_out())
    withhold_at_n(prediction, from_start.diagnosis(Obstacle::pilot_misses_start, from_start.step_of_run()));
  if (prediction.status == PredictionStatus::skipped || !from_start.misses_last_step()) return;
  // The limit does not depend on the start, which may be all that is wrong.
  Settings at_solution = settings_;
  at_solution.initial_theta = instance_.theta_star;
  instance_.problem.flip_if_cost(at_solution.initial_theta);
  const Errors errors = claim.from_solution();
  if (errors.empty()) return;
  const Run from_solution(*this, at_solution, claim, errors, prediction.scaling_exponent);
  if (from_solution.misses_limit(prediction))
    withhold(prediction, from_solution.diagnosis(Obstacle::pilot_misses_limit, from_solution.last()));
}

}  // namespace lyapsim
