// Figures of one algorithm at the last iteration.
#include <fmt/core.h>

#include <algorithm>
#include <boost/math/special_functions/erf.hpp>
#include <cmath>
#include <numbers>

#include "host/io/report/figures.hpp"
#include "host/io/result_files/format.hpp"
#include "host/judge/kolmogorov.hpp"

namespace lyapsim {
namespace {

constexpr std::size_t kMostDots = 1000;
constexpr std::size_t kMostCells = 128;  // along a side of a heat map
constexpr int kCurvePoints = 120;
constexpr const char* kAllOverflowed = "Too few replications are left that did not overflow.";

// Holds all but the outer half per cents, and stays within three quartile ranges of the quartiles, so that a heavy
// tail cannot squeeze the rest into one bar.
Interval frame_of(const std::vector<double>& sorted) {
  const auto inner = [&](std::size_t tail) { return Interval{sorted[tail], sorted[sorted.size() - 1 - tail]}; };
  const auto [lowest, highest] = inner(sorted.size() / 200);
  const auto [lower, upper] = inner(sorted.size() / 4);
  if (lower == upper) return {lowest, highest};
  return {std::max(lowest, lower - 3 * (upper - lower)), std::min(highest, upper + 3 * (upper - lower))};
}

// An algorithm's errors, scaled as its covariance is.
class ScaledErrors {
 public:
  ScaledErrors(const Result& result, std::size_t a)
      : result_(result),
        a_(a),
        algorithm_(result.algorithms[a]),
        prediction_(algorithm_.prediction),
        scale_(std::pow(static_cast<double>(result.settings.iterations), prediction_.scaling_exponent / 2)) {}

  [[nodiscard]] Figure histogram(std::size_t i) const {
    const std::vector<double> sorted = sorted_errors(i);
    Figure figure = begin(fmt::format("histogram-{}", i),
                          fmt::format("The errors of {} replications at {}.", sorted.size(), result_.problem.labels[i]),
                          {axis_label(i)}, {"density"}, kAllOverflowed);
    if (sorted.size() < 2) return figure;
    Interval range = frame_of(sorted);
    const double variance = prediction_.covariance ? (*prediction_.covariance)(i, i) : 0;
    const double deviation = std::sqrt(std::max(variance, 0.0));
    const Interval both{std::min(range.lower, centre(i) - 3.5 * deviation),
                        std::max(range.upper, centre(i) + 3.5 * deviation)};
    const bool shows_prediction =
        both.upper - both.lower < 8 * (range.upper - range.lower) || range.lower == range.upper;
    if (deviation > 0 && shows_prediction) range = both;
    if (deviation > 0 && !shows_prediction) figure.caption += " The predicted density reaches far outside the frame.";
    if (!(range.upper - range.lower > 1e-9 * std::abs(range.upper))) {
      figure.absence = fmt::format("All replications have the same value at {}, so there is no histogram.",
                                   result_.problem.labels[i]);
      return figure;
    }
    const int bins = std::clamp(static_cast<int>(1.4 * std::sqrt(sorted.size())), 8, 70);
    const double width = (range.upper - range.lower) / bins;
    Series bars{Series::Mark::bars, colour_of(a_), "measured"};
    double tallest = 0;
    for (int k = 0; k < bins; ++k) {
      const auto count = std::ranges::lower_bound(sorted, range.lower + (k + (k + 1 == bins ? 1.001 : 1)) * width) -
                         std::ranges::lower_bound(sorted, range.lower + k * width);
      bars.points.push_back(
          {range.lower + (k + 0.5) * width, static_cast<double>(count) / width / static_cast<double>(sorted.size())});
      tallest = std::max(tallest, bars.points.back()[1]);
    }
    Series bell{Series::Mark::line, kTheoryColour, "predicted"};
    const double peak = deviation > 0 ? std::numbers::inv_sqrtpi / std::numbers::sqrt2 / deviation : 0;
    for (int k = 0; deviation > 0 && k <= kCurvePoints; ++k) {
      const double z = 7.0 * k / kCurvePoints - 3.5;
      bell.points.push_back({centre(i) + z * deviation, peak * std::exp(-z * z / 2)});
    }
    figure.x.range = range;
    figure.y.range = {0, 1.08 * std::max(tallest, std::min(peak, 5 * tallest))};
    figure.series = {std::move(bars), std::move(bell)};
    const auto outside = std::ranges::count_if(sorted, [&](double x) { return x < range.lower || x > range.upper; });
    if (outside > 0) figure.caption += fmt::format(" The frame leaves out {} of them.", outside);
    return figure;
  }

  [[nodiscard]] Figure ellipses(std::size_t i, std::size_t j) const {
    Figure figure = begin("ellipses", "Replications in two coordinates, with the ellipses that hold 95% of a Gaussian.",
                          {axis_label(i)}, {axis_label(j)}, kAllOverflowed);
    Series cloud{Series::Mark::cloud, colour_of(a_), ""};
    for (std::size_t r = 0; r < std::min(algorithm_.final_parameters.rows, kMostDots); ++r) {
      if (usable(r, i) && usable(r, j)) cloud.points.push_back({error(r, i), error(r, j)});
    }
    if (cloud.points.size() < 2) return figure;
    if (algorithm_.comparison && algorithm_.comparison->bulk) {
      for (const int axis : {0, 1}) {
        std::vector<double> sorted;
        for (const std::vector<double>& point : cloud.points) sorted.push_back(point[axis]);
        std::ranges::sort(sorted);
        const auto [lower, upper] = frame_of(sorted);
        (axis == 0 ? figure.x : figure.y).range = {lower - (upper - lower) / 5, upper + (upper - lower) / 5};
      }
      figure.caption += " The frame leaves out the heavy tail.";
    }
    figure.series.push_back(std::move(cloud));
    const Checkpoint& last = algorithm_.checkpoints.back();
    const auto add = [&](const std::optional<Matrix>& S, double x, double y, Series outline) {
      const double a = S ? std::sqrt(std::max((*S)(i, i), 0.0)) : 0;
      const double b = a > 0 ? (*S)(i, j) / a : 0;
      const double c = S ? std::sqrt(std::max((*S)(j, j) - b * b, 0.0)) : 0;
      const double radius = std::sqrt(-2 * std::log(0.05));
      for (int k = 0; a + c > 0 && k <= kCurvePoints; ++k) {
        const double angle = 2 * std::numbers::pi * k / kCurvePoints;
        outline.points.push_back(
            {x + radius * a * std::cos(angle), y + radius * (b * std::cos(angle) + c * std::sin(angle))});
      }
      figure.series.push_back(std::move(outline));
    };
    add(reported_spread(last).covariance, scale_ * last.mean_error[i], scale_ * last.mean_error[j],
        {Series::Mark::line, colour_of(a_), "measured"});
    add(prediction_.covariance, centre(i), centre(j), {Series::Mark::dashes, kTheoryColour, "predicted"});
    return figure;
  }

  // The ranks thin out towards the middle, where they are alike.
  [[nodiscard]] Figure quantile_plot(std::size_t i) const {
    const std::vector<double> sorted = sorted_errors(i);
    Figure figure =
        begin("quantile-plot",
              fmt::format("The quantiles of {} replications at {}, which is the least Gaussian coordinate. They lie on "
                          "the line if its law is the predicted one.",
                          sorted.size(), result_.problem.labels[i]),
              {"quantile of the predicted Gaussian"}, {axis_label(i)}, kAllOverflowed);
    const double deviation = std::sqrt(std::max(prediction_.covariance.value()(i, i), 0.0));
    if (sorted.size() < 2 || deviation == 0) return figure;
    Series points{Series::Mark::points, colour_of(a_), "measured"};
    for (std::size_t k = 0; k < sorted.size(); k += 1 + std::min(k, sorted.size() - 1 - k) / 12) {
      const double level = (static_cast<double>(k) + 0.5) / static_cast<double>(sorted.size());
      points.points.push_back(
          {centre(i) + deviation * std::numbers::sqrt2 * boost::math::erf_inv(2 * level - 1), sorted[k]});
    }
    const auto [first, last] = std::pair(points.points.front()[0], points.points.back()[0]);
    figure.series = {{Series::Mark::dashes, kTheoryColour, "predicted", {{first, first}, {last, last}}},
                     std::move(points)};
    return figure;
  }

  [[nodiscard]] Figure eigenvalues() const {
    const Comparison& comparison = algorithm_.comparison.value();
    const std::vector<double>& lambda = comparison.whitened_eigenvalues;
    Figure figure = begin(
        "eigenvalues",
        "Eigenvalues of the measured covariance, whitened by the prediction. If that is right, they lie in the band.",
        {"rank", false, Interval{0.5, static_cast<double>(lambda.size()) + 0.5}, true}, {"whitened eigenvalue"},
        "There are no whitened eigenvalues: they need a finite prediction that is not zero, and a run that did not "
        "diverge.");
    if (lambda.empty() || !comparison.noise_range) return figure;
    figure.y.logarithmic = lambda.back() > 20;
    const auto [lower, upper] = *comparison.noise_range;
    const double floor = figure.y.logarithmic ? std::max(lower, 1e-3) : lower;
    figure.series = {{Series::Mark::band,
                      kOptimalColour,
                      "sampling noise",
                      {{0.5, floor, upper}, {static_cast<double>(lambda.size()) + 0.5, floor, upper}}},
                     {Series::Mark::points, colour_of(a_), "measured"}};
    for (std::size_t k = 0; k < lambda.size(); ++k)
      figure.series[1].points.push_back({static_cast<double>(k + 1), lambda[k]});
    return figure;
  }

  // Both share one scale. Past a size, a cell shows the entry of its block that is largest either way.
  void add_heat_maps(std::vector<Figure>& figures) const {
    const std::size_t d = result_.problem.dimension;
    const std::size_t block = (d + kMostCells - 1) / kMostCells;
    const std::size_t first = figures.size();
    double limit = 0;
    for (const bool predicted : {true, false}) {
      if (!predicted && !result_.simulated) continue;
      const std::optional<Matrix>& S =
          predicted ? prediction_.covariance : reported_spread(algorithm_.checkpoints.back()).covariance;
      const std::string which = predicted ? "predicted" : "measured";
      const auto covered = (d + block - 1) / block * block;
      const Axis axis{"coordinate", false, Interval{-0.5, static_cast<double>(covered) - 0.5}, true};
      Figure& figure = figures.emplace_back(begin(
          which, fmt::format("The {} {}Cov(θ).", which, scaling_text(prediction_.scaling_exponent)), axis, axis,
          predicted
              ? "There is no predicted covariance to map, or it is zero."
              : "There is no measured covariance to map: it is zero or overflowed, or the dimension is too large."));
      figure.title = which + ": " + figure.title;
      if (!S || !(S->trace() > 0 && S->trace() < 1e140)) continue;
      Series& cells = figure.series.emplace_back(Series{Series::Mark::cells});
      for (std::size_t i = 0; i < d; i += block) {
        for (std::size_t j = 0; j < d; j += block) {
          double value = 0;
          for (std::size_t k = 0; k < block * block; ++k) {
            const double entry = (*S)(std::min(i + k / block, d - 1), std::min(j + k % block, d - 1));
            value = std::abs(entry) > std::abs(value) ? entry : value;
          }
          const double middle = static_cast<double>(block - 1) / 2;
          cells.points.push_back({static_cast<double>(j) + middle, static_cast<double>(i) + middle, value});
          limit = std::max(limit, std::abs(value));
        }
      }
    }
    for (std::size_t k = first; k < figures.size(); ++k) figures[k].colours = Axis{.range = Interval{-limit, limit}};
  }

 private:
  [[nodiscard]] Figure begin(const std::string& name, std::string caption, Axis x, Axis y, std::string absence) const {
    return {fmt::format("algorithm{}-{}", a_, name),
            algorithm_.label,
            std::move(caption),
            std::move(x),
            std::move(y),
            {},
            std::move(absence)};
  }
  [[nodiscard]] double error(std::size_t r, std::size_t i) const {
    return scale_ * (algorithm_.final_parameters(r, i) - origin_of(result_.problem, i));
  }
  [[nodiscard]] bool usable(std::size_t r, std::size_t i) const {
    return std::abs(algorithm_.final_parameters(r, i)) <= 1e60;
  }
  [[nodiscard]] std::vector<double> sorted_errors(std::size_t i) const {
    std::vector<double> sorted;
    for (std::size_t r = 0; r < algorithm_.final_parameters.rows; ++r) {
      if (usable(r, i)) sorted.push_back(error(r, i));
    }
    std::ranges::sort(sorted);
    return sorted;
  }
  [[nodiscard]] double centre(std::size_t i) const { return prediction_.bias ? scale_ * (*prediction_.bias)[i] : 0; }
  [[nodiscard]] std::string axis_label(std::size_t i) const {
    return error_label(result_.problem, prediction_.scaling_exponent) + " at " + result_.problem.labels[i];
  }

  const Result& result_;
  std::size_t a_;
  const AlgorithmResult& algorithm_;
  const Prediction& prediction_;
  double scale_;
};

}  // namespace

std::vector<std::size_t> telling_coordinates(const Result& result) {
  const std::size_t d = result.problem.dimension;
  std::vector<double> share(d);
  std::vector<double> miss(d);
  for (const AlgorithmResult& algorithm : result.algorithms) {
    if (algorithm.checkpoints.empty() || !(algorithm.checkpoints.back().error.trace.value > 0)) continue;
    const Spread& spread = algorithm.checkpoints.back().error;
    for (std::size_t i = 0; i < d; ++i) {
      share[i] += spread.variance[i] / spread.trace.value;
      const double predicted = algorithm.prediction.covariance ? (*algorithm.prediction.covariance)(i, i) : 0;
      const bool comparable = predicted > 0 && spread.variance[i] > 0;
      miss[i] += comparable ? std::abs(std::log(spread.variance[i] / predicted)) : 1e-6 * share[i];
    }
  }
  std::vector<std::size_t> chosen{static_cast<std::size_t>(std::ranges::max_element(share) - share.begin())};
  miss[chosen[0]] = -1;
  if (d > 1) chosen.push_back(std::ranges::max_element(miss) - miss.begin());
  return chosen;
}

std::vector<Figure> distribution_figures(const Result& result, std::size_t algorithm,
                                         const std::vector<std::size_t>& coordinates) {
  const ScaledErrors errors(result, algorithm);
  std::vector<Figure> figures;
  if (result.simulated) {
    figures.push_back(errors.eigenvalues());
    for (const std::size_t i : coordinates) figures.push_back(errors.histogram(i));
    const AlgorithmResult& own = result.algorithms[algorithm];
    if (const auto& kolmogorov = own.checkpoints.back().kolmogorov; kolmogorov && own.prediction.covariance)
      figures.push_back(errors.quantile_plot(least_gaussian(*kolmogorov)));
  }
  if (result.problem.dimension == 1) return figures;
  errors.add_heat_maps(figures);
  const std::size_t second = coordinates.size() > 1 ? coordinates[1] : (coordinates[0] + 1) % result.problem.dimension;
  if (result.simulated) figures.push_back(errors.ellipses(coordinates[0], second));
  return figures;
}

}  // namespace lyapsim
