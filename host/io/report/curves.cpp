// Figures of one run against n.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "host/io/report/figures.hpp"
#include "host/io/report/study.hpp"
#include "host/io/result_files/format.hpp"
#include "host/simulate/schedule.hpp"

namespace lyapsim {
namespace {

constexpr std::size_t kMostPoints = 400;

using Numbers = std::function<std::vector<double>(const Checkpoint&)>;

Series along_n(Series::Mark mark, std::size_t a, std::string title, const AlgorithmResult& algorithm,
               const Numbers& read) {
  Series series{mark, colour_of(a), std::move(title)};
  const std::size_t count = algorithm.checkpoints.size();
  for (std::size_t k = 0; k < count; ++k) {
    std::vector<double> point = read(algorithm.checkpoints[k]);
    if (point.empty() || (count - 1 - k) % (count / kMostPoints + 1) != 0) continue;
    point.insert(point.begin(), static_cast<double>(algorithm.checkpoints[k].iteration));
    series.points.push_back(std::move(point));
  }
  return series;
}

std::optional<double> common_exponent(const Result& result) {
  const double first = result.algorithms[0].prediction.scaling_exponent;
  const bool same =
      std::ranges::all_of(result.algorithms, [&](const auto& a) { return a.prediction.scaling_exponent == first; });
  return same ? std::optional(first) : std::nullopt;
}

// A curve for each algorithm against n, with its band while there are few.
Figure for_all(const Result& result, const char* name, const std::string& title, const char* caption, const Axis& y,
               const char* absence, const Numbers& value, const Numbers& band = {}) {
  Figure figure{name, title, caption, axis_of_steps(result.settings), y, {}, absence};
  for (std::size_t a = 0; a < std::min(result.algorithms.size(), kMostShown); ++a) {
    const AlgorithmResult& algorithm = result.algorithms[a];
    if (band && result.algorithms.size() <= 4)
      figure.series.push_back(along_n(Series::Mark::band, a, "", algorithm, band));
    figure.series.push_back(along_n(line_of(a), a, algorithm.label, algorithm, value));
  }
  if (result.algorithms.size() > kMostShown)
    figure.caption += fmt::format(" The first {} algorithms are shown.", kMostShown);
  frame_the_most(figure);
  return figure;
}

// Where the algorithms' scalings differ, the key gives each its own.
void add_scalings_to_key(const Result& result, Figure& figure) {
  if (common_exponent(result)) return;
  for (std::size_t a = 0; Series & series : figure.series) {
    if (series.title.empty()) continue;
    series.title = fmt::format("ρ={:.3g}: {}", result.algorithms[a++].prediction.scaling_exponent, series.title);
  }
}

Series predicted_curve(const Result& result, const Prediction& p, double PredictedError::*member) {
  Series series{result.simulated ? Series::Mark::points : Series::Mark::line, kTheoryColour};
  if (!p.at_n) return series;
  series.title = p.at_n->exact ? "exact at n" : "linearised at n";
  for (const PredictedError& error : p.at_n->checkpoints)
    series.points.push_back({static_cast<double>(error.iteration), error.*member});
  return series;
}

std::vector<double> trace_of(const Checkpoint& c) { return {reported_spread(c).trace.value}; }
std::vector<double> trace_band(const Checkpoint& c) {
  return {reported_spread(c).trace.interval.lower, reported_spread(c).trace.interval.upper};
}

std::vector<double> mse_of(const Checkpoint& c) { return {c.mse.value}; }
std::vector<double> mse_band(const Checkpoint& c) { return {c.mse.interval.lower, c.mse.interval.upper}; }
std::vector<double> measured_bias(const Checkpoint& c) { return {bias_of(c)}; }

std::vector<double> bellman_median(const Checkpoint& c) { return {c.bellman_error.at(2)}; }
std::vector<double> bellman_band(const Checkpoint& c) { return {c.bellman_error.at(1), c.bellman_error.at(3)}; }
std::vector<double> optimal_share_of(const Checkpoint& c) { return {c.optimal_share.value_or(NAN)}; }
std::vector<double> coupling_of(const Checkpoint& c) {
  return c.coupling ? std::vector{c.coupling->value} : std::vector<double>();
}

Series level(Series::Mark mark, const char* colour, std::string title, const Result& result, double value) {
  return {mark,
          colour,
          std::move(title),
          {{1, value}, {std::max(10.0, static_cast<double>(result.settings.iterations)), value}}};
}

void add_optimal_level(const Result& result, Figure& figure) {
  if (!result.problem.optimal_covariance) return;
  figure.series.push_back(
      level(Series::Mark::dots, kOptimalColour, "optimal Σ*", result, result.problem.optimal_covariance->trace()));
}

// The wild first steps would flatten the rest, so the axis is set by the later half of the checkpoints.
Figure trajectories(const Result& result, std::size_t i) {
  const double exponent = common_exponent(result).value_or(0);
  const auto error = [&](const Checkpoint& c) {
    if (c.trajectories.rows == 0) return std::vector<double>();
    return std::vector{std::pow(static_cast<double>(c.iteration), exponent / 2) *
                       (c.trajectories(0, i) - origin_of(result.problem, i))};
  };
  Figure figure = for_all(result, "trajectories", "One sample path, at " + result.problem.labels[i],
                          "All algorithms on the first replication's samples. Those that couple draw together. The "
                          "first steps may leave the frame.",
                          {error_label(result.problem, exponent)}, "No trajectories were kept.", error);
  std::vector<double> reaches;
  for (const Series& series : figure.series) {
    double reach = 0;
    for (std::size_t k = series.points.size() / 2; k < series.points.size(); ++k)
      reach = std::max(reach, std::abs(series.points[k][1]));
    if (reach > 0 && reach < 1e100) reaches.push_back(reach);
  }
  if (reaches.empty()) return figure;
  const double reach = 1.2 * std::min(std::ranges::max(reaches), 5 * std::ranges::min(reaches));
  figure.y.range = {-reach, reach};
  return figure;
}

}  // namespace

// Okabe and Ito's colours, less yellow and black, and two of Tol's.
std::string colour_of(std::size_t algorithm) {
  constexpr std::array<const char*, kColourCount> kColours{"0072B2", "D55E00", "009E73", "CC79A7",
                                                           "E69F00", "56B4E9", "882255", "332288"};
  return kColours.at(algorithm % kColours.size());
}

Series::Mark line_of(std::size_t algorithm) {
  return std::array{Series::Mark::line, Series::Mark::dashes, Series::Mark::dots}.at(algorithm / kColourCount % 3);
}

void frame_the_most(Figure& figure) {
  constexpr double kFarAbove = 1e4;
  std::vector<double> ends;
  for (const Series& series : figure.series) {
    if (!series.title.empty() && !series.points.empty() && std::isnormal(series.points.back()[1]))
      ends.push_back(series.points.back()[1]);
  }
  if (ends.empty() || !figure.y.logarithmic) return;
  std::ranges::sort(ends);
  const double typical = ends[(ends.size() - 1) / 2];
  bool cut = false;
  for (Series& series : figure.series) {
    if (series.points.empty()) continue;
    series.may_leave_frame = !(series.points.back()[1] <= kFarAbove * typical);
    cut = cut || series.may_leave_frame;
  }
  if (cut) figure.caption += " A curve that ends far above the others leaves the frame.";
}

Axis axis_of_steps(const Settings& settings) {
  return {settings.counts_episodes ? "episode" : "iteration n", !has_even_checkpoints(settings), {}, true};
}

std::string scaling_text(double exponent) {
  return exponent == 0 ? "" : (exponent == 1 ? "n " : fmt::format("n^{:.3g} ", exponent));
}

std::string trace_label(std::optional<double> exponent) {
  return exponent ? "trace of " + scaling_text(*exponent) + "Cov(θ)" : "trace of n^ρ Cov(θ)";
}

std::string mse_label(std::optional<double> exponent) {
  return (exponent ? scaling_text(*exponent) : "n^ρ ") + "E |θ − θ*|²";
}

std::string error_label(const ProblemResult& problem, double exponent) {
  return (exponent == 1 ? "√n " : scaling_text(exponent / 2)) + (has_root(problem) ? "(θ − θ*)" : "θ");
}

std::vector<Figure> comparison_figures(const Result& result, std::size_t coordinate) {
  std::vector<Figure> figures;
  if (!result.simulated) return figures;
  const Checkpoint& last = result.algorithms[0].checkpoints.back();
  if (result.algorithms.size() > 1) {
    figures.push_back(for_all(result, "covariance", "Scaled covariance", "A curve that flattens has reached its limit.",
                              {trace_label(common_exponent(result)), true}, "No algorithm has any spread.", trace_of,
                              trace_band));
    add_scalings_to_key(result, figures.back());
    if (common_exponent(result) == 1) add_optimal_level(result, figures.back());
  }
  if (result.algorithms.size() > 1 && has_root(result.problem)) {
    figures.push_back(for_all(result, "bias", "Bias",
                              "The length of the mean error. Sampling noise alone keeps it above zero.",
                              {"|E θ − θ*|", true}, "No algorithm has any mean error.", measured_bias));
  }
  if (!last.bellman_error.empty()) {
    figures.push_back(
        for_all(result, "bellman-error", "Bellman error",
                "The median over the replications of the largest |TQ − Q|, with its quartiles where there is room.",
                {"largest Bellman error", true}, "The Bellman error is zero, or has overflowed, throughout.",
                bellman_median, bellman_band));
  }
  if (last.optimal_share) {
    figures.push_back(for_all(result, "optimal-policy", "Optimal policies",
                              "The share of the replications whose greedy policy is optimal in every state.",
                              {"share of replications", false, Interval{-0.03, 1.03}}, "", optimal_share_of));
  }
  figures.push_back(trajectories(result, coordinate));
  if (std::ranges::any_of(result.algorithms, [](const auto& a) { return !a.coupled_to.empty(); })) {
    figures.push_back(for_all(result, "coupling", "Coupling distance",
                              "From SNR on the same samples. It stays bounded for an algorithm that couples, and grows "
                              "as n for one that does not.",
                              {"n² E |θ − θ(SNR)|²", true},
                              "The distance from SNR is zero, or has overflowed, throughout.", coupling_of));
  }
  return figures;
}

std::vector<Figure> curves_of(const Result& result, std::size_t a) {
  const AlgorithmResult& algorithm = result.algorithms[a];
  const Prediction& p = algorithm.prediction;
  std::vector<Figure> figures;
  // Returns whether there is anything to draw.
  const auto add = [&](std::string_view name, std::string caption, std::string label, std::vector<Series> series) {
    return prune(figures.emplace_back(Figure{
        fmt::format("algorithm{}-{}", a, name),
        algorithm.label,
        std::move(caption),
        axis_of_steps(result.settings),
        {std::move(label), true},
        std::move(series),
        result.simulated ? "There is no error to plot against n." : "There is no curve against n. " + p.at_n_reason}));
  };
  const auto measured = [&](Series::Mark mark, std::string title, const Numbers& read) {
    return along_n(mark, a, std::move(title), algorithm, read);
  };
  const auto add_limit = [&](double value) {
    figures.back().series.push_back(level(Series::Mark::dashes, kTheoryColour, "predicted limit", result, value));
  };
  using enum Series::Mark;
  const std::string with_band = result.simulated ? ", with its 95% band." : ".";
  const double limit_bias = bias_of({.mean_error = p.bias.value_or(std::vector<double>())});

  if (add("covariance", "The scaled covariance against n" + with_band, trace_label(p.scaling_exponent),
          {measured(band, "", trace_band), measured(line, "measured", trace_of),
           predicted_curve(result, p, &PredictedError::trace)})) {
    if (p.covariance) add_limit(p.covariance->trace());
    if (p.scaling_exponent == 1) add_optimal_level(result, figures.back());
  }
  if (!has_root(result.problem)) return figures;
  if (add("mse", "The scaled mean-square error against n" + with_band, mse_label(p.scaling_exponent),
          {measured(band, "", mse_band), measured(line, "measured", mse_of),
           predicted_curve(result, p, &PredictedError::mse)}) &&
      p.covariance && (limit_bias == 0 || (limit_bias > 0 && p.scaling_exponent == 0))) {
    add_limit(p.covariance->trace() + limit_bias * limit_bias);
  }
  Series noise = measured(dots, "sampling noise", [&](const Checkpoint& c) {
    const double scale = std::pow(static_cast<double>(c.iteration), p.scaling_exponent);
    return std::vector{std::sqrt(c.error.trace.value / scale / static_cast<double>(result.settings.replications))};
  });
  noise.colour = kOptimalColour;
  Series predicted = predicted_curve(result, p, &PredictedError::bias);
  const bool predicts_none = p.at_n && p.at_n->checkpoints.back().bias == 0;
  const std::string bias_caption = fmt::format(
      "The length of the mean error against n.{}{}",
      result.simulated ? " A run cannot measure one below its sampling noise." : "",
      predicts_none ? (p.at_n->exact ? " The exact one is zero." : " The linearised theory sees none.") : "");
  predicted.may_leave_frame = result.simulated;  // it may fall far below what a run can measure
  if (add("bias", bias_caption, "|E θ − θ*|",
          {measured(line, "measured", measured_bias), std::move(predicted), std::move(noise)}) &&
      limit_bias > 0) {
    add_limit(limit_bias);
  }
  if (!result.simulated) return figures;
  const auto quantiles = [](std::vector<std::size_t> which) -> Numbers {
    return [which = std::move(which)](const Checkpoint& c) {
      std::vector<double> values;
      for (std::size_t k = 0; !c.error_quantiles.empty() && k < which.size(); ++k)
        values.push_back(c.error_quantiles[which[k]]);
      return values;
    };
  };
  Series root_mean_square = predicted_curve(result, p, &PredictedError::mse);
  for (std::vector<double>& point : root_mean_square.points)
    point[1] = std::sqrt(point[1] / std::pow(point[0], p.scaling_exponent));
  root_mean_square.title = "predicted RMS";
  add("quantiles",
      "The size of the error over the replications. The bands hold the middle 50% and 90% of them, and RMS is the root "
      "of the mean square.",
      "|θ − θ*|",
      {measured(band, "", quantiles({0, 4})), measured(band, "", quantiles({1, 3})),
       measured(line, "median", quantiles({2})), measured(dots, "largest", quantiles({5})),
       std::move(root_mean_square)});
  return figures;
}

}  // namespace lyapsim
