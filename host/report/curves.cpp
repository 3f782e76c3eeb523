// Figures against n, or against a parameter.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <set>

#include "host/report/figures.hpp"

namespace lyapsim {
namespace {

constexpr std::size_t kMostCurves = 16;
constexpr std::size_t kMostPoints = 400;
const Axis kIterations{"iteration n", true};

using Reading = std::function<std::vector<double>(const Checkpoint&)>;

Series along_n(Series::Mark mark, std::size_t a, std::string title, const AlgorithmResult& algorithm,
               const Reading& read) {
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

// A curve for each algorithm, with its band while there are few.
Figure for_all(Figure figure, const Result& result, const Reading& value, const Reading& band = {}) {
  for (std::size_t a = 0; a < std::min(result.algorithms.size(), kMostCurves); ++a) {
    const AlgorithmResult& algorithm = result.algorithms[a];
    if (band && result.algorithms.size() <= 4)
      figure.series.push_back(along_n(Series::Mark::band, a, "", algorithm, band));
    figure.series.push_back(
        along_n(a < 8 ? Series::Mark::line : Series::Mark::dashes, a, algorithm.label, algorithm, value));
  }
  if (result.algorithms.size() > kMostCurves)
    figure.caption += fmt::format(" The first {} algorithms are shown.", kMostCurves);
  return figure;
}

std::vector<double> trace_of(const Checkpoint& c) { return {c.error.trace.value}; }
std::vector<double> trace_band(const Checkpoint& c) {
  return {c.error.trace.interval.lower, c.error.trace.interval.upper};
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

std::optional<double> common_exponent(const Result& result) {
  const double first = result.algorithms[0].prediction.scaling_exponent;
  const bool same =
      std::ranges::all_of(result.algorithms, [&](const auto& a) { return a.prediction.scaling_exponent == first; });
  return same ? std::optional(first) : std::nullopt;
}

std::string trace_label(std::optional<double> exponent) {
  return exponent ? "trace of " + scaling_text(*exponent) + "Cov(θ)" : "trace of n^exponent Cov(θ)";
}

// The wild first steps would flatten the rest, so the axis is set by the later half of the checkpoints.
Figure trajectories(const Result& result, std::size_t i) {
  const double exponent = common_exponent(result).value_or(0);
  Figure figure = for_all({"trajectories",
                           "One sample path, at " + result.problem.labels[i],
                           "All algorithms on the first replication's samples. Those that couple draw together. The "
                           "first steps may leave the frame.",
                           kIterations,
                           {root_scaling_text(exponent) + "(θ − θ*)"},
                           {},
                           0,
                           "No trajectories were kept."},
                          result, [&](const Checkpoint& c) {
                            if (c.trajectories.rows == 0) return std::vector<double>();
                            return std::vector{std::pow(static_cast<double>(c.iteration), exponent / 2) *
                                               (c.trajectories(0, i) - result.problem.theta_star[i])};
                          });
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

// Algorithms that differ in this parameter alone, from the first of them on.
std::vector<std::size_t> sweep_from(const Result& result, std::size_t first, const std::string& parameter) {
  std::vector<std::size_t> members;
  const AlgorithmResult& own = result.algorithms[first];
  for (std::size_t a = 0; a < result.algorithms.size(); ++a) {
    const AlgorithmResult& other = result.algorithms[a];
    std::map<std::string, double> rest = other.parameters;
    if (rest.contains(parameter)) rest[parameter] = own.parameters.at(parameter);
    if (other.rule == own.rule && other.options == own.options && rest == own.parameters) members.push_back(a);
  }
  std::ranges::stable_sort(members, {}, [&](std::size_t a) { return result.algorithms[a].parameters.at(parameter); });
  const bool varies = result.algorithms[members.front()].parameters != result.algorithms[members.back()].parameters;
  return varies && std::ranges::min(members) == first ? members : std::vector<std::size_t>();
}

void add_sweeps(const Result& result, std::vector<Figure>& figures) {
  constexpr std::size_t kMostSweeps = 6;
  for (std::size_t first = 0, count = 0; first < result.algorithms.size() && count < kMostSweeps; ++first) {
    for (const auto& [parameter, value] : result.algorithms[first].parameters) {
      const std::vector<std::size_t> members = sweep_from(result, first, parameter);
      if (members.empty()) continue;
      Figure figure{fmt::format("sweep-{}", ++count),
                    result.algorithms[first].rule + " against " + parameter,
                    fmt::format("The trace at the last iteration, with its 95% interval, for the sweep that has {}. A "
                                "limit that is infinite or unknown is left out.",
                                result.algorithms[first].label),
                    {parameter},
                    {trace_label(common_exponent(result))},
                    {{Series::Mark::dashes, kTheoryColour, "predicted limit"}},
                    0,
                    "No trace of this sweep is finite."};
      std::vector<double> traces;
      for (const std::size_t a : members) {
        const AlgorithmResult& algorithm = result.algorithms[a];
        const double x = algorithm.parameters.at(parameter);
        if (algorithm.prediction.covariance)
          figure.series[0].points.push_back({x, traces.emplace_back(algorithm.prediction.covariance->trace())});
        if (!result.simulated) continue;
        const auto [trace, interval] = algorithm.checkpoints.back().error.trace;
        figure.series.push_back({Series::Mark::errors,
                                 colour_of(a),
                                 a == members[0] ? "measured" : "",
                                 {{x, trace, interval.lower, interval.upper}}});
        if (trace > 0) traces.push_back(trace);
      }
      figure.y.logarithmic = !traces.empty() && std::ranges::max(traces) > 20 * std::ranges::min(traces);
      figures.push_back(std::move(figure));
    }
  }
}

}  // namespace

// Okabe and Ito's colours, less yellow and black, and two of Tol's.
std::string colour_of(std::size_t algorithm) {
  constexpr std::array kColours{"0072B2", "D55E00", "009E73", "CC79A7", "E69F00", "56B4E9", "882255", "332288"};
  return kColours.at(algorithm % kColours.size());
}

std::string scaling_text(double exponent) {
  return exponent == 0 ? "" : (exponent == 1 ? "n " : fmt::format("n^{} ", exponent));
}

std::string root_scaling_text(double exponent) { return exponent == 1 ? "√n " : scaling_text(exponent / 2); }

std::vector<Figure> comparison_figures(const Result& result, std::size_t coordinate) {
  std::vector<Figure> figures;
  add_sweeps(result, figures);
  if (!result.simulated) return figures;
  const Checkpoint& last = result.algorithms[0].checkpoints.back();
  if (result.algorithms.size() > 1) {
    figures.push_back(for_all({"covariance",
                               "Scaled covariance",
                               "A curve that flattens has reached its limit.",
                               kIterations,
                               {trace_label(common_exponent(result)), true},
                               {},
                               0,
                               "No algorithm has any spread."},
                              result, trace_of, trace_band));
    if (common_exponent(result) == 1) add_optimal_level(result, figures.back());
  }
  if (!last.bellman_error.empty()) {
    figures.push_back(for_all(
        {"bellman-error",
         "Bellman error",
         "The median over the replications of the largest |TQ − Q|, with its quartiles where there is room.",
         kIterations,
         {"largest Bellman error", true},
         {},
         0,
         "The Bellman error is zero, or has overflowed, throughout."},
        result, [](const Checkpoint& c) { return std::vector{c.bellman_error.at(2)}; },
        [](const Checkpoint& c) {
          return std::vector{c.bellman_error.at(1), c.bellman_error.at(3)};
        }));
  }
  if (last.optimal_share) {
    figures.push_back(for_all({"optimal-policy",
                               "Optimal policies",
                               "The share of the replications whose greedy policy is optimal in every state.",
                               kIterations,
                               {"share of replications", false, Interval{-0.03, 1.03}}},
                              result, [](const Checkpoint& c) { return std::vector{c.optimal_share.value_or(NAN)}; }));
  }
  figures.push_back(trajectories(result, coordinate));
  if (std::ranges::any_of(result.algorithms, [](const auto& a) { return !a.coupled_to.empty(); })) {
    figures.push_back(for_all({"coupling",
                               "Coupling distance",
                               "From SNR on the same samples. It stays bounded for an algorithm that couples, and "
                               "grows as n for one that does not.",
                               kIterations,
                               {"n² E |θ − θ(SNR)|²", true},
                               {},
                               0,
                               "The distance from SNR is zero, or has overflowed, throughout."},
                              result, [](const Checkpoint& c) {
                                return c.coupling ? std::vector{c.coupling->value} : std::vector<double>();
                              }));
  }
  return figures;
}

Figure covariance_curve(const Result& result, std::size_t a) {
  const AlgorithmResult& algorithm = result.algorithms[a];
  const Prediction& p = algorithm.prediction;
  Figure figure{
      fmt::format("algorithm{}-covariance", a),
      algorithm.label,
      result.simulated ? "The scaled covariance against n, with its 95% band." : "The exact covariance against n.",
      kIterations,
      {trace_label(p.scaling_exponent), true},
      {along_n(Series::Mark::band, a, "", algorithm, trace_band),
       along_n(Series::Mark::line, a, "measured", algorithm, trace_of),
       {result.simulated ? Series::Mark::points : Series::Mark::line, kTheoryColour, "exact at n"}},
      0,
      result.simulated ? "There is no spread to plot against n." : "There is no curve against n. " + p.finite_n_reason};
  for (const ExactMoments& exact : p.finite_n)
    figure.series.back().points.push_back({static_cast<double>(exact.iteration), exact.covariance.trace()});
  if (!prune(figure)) return figure;
  if (p.covariance)
    figure.series.push_back(
        level(Series::Mark::dashes, kTheoryColour, "predicted limit", result, p.covariance->trace()));
  if (p.scaling_exponent == 1) add_optimal_level(result, figure);
  return figure;
}

}  // namespace lyapsim
