// What the equations ask to be measured.
#include <algorithm>
#include <cmath>

#include "host/base/text/wording.hpp"
#include "host/io/report/figures.hpp"
#include "host/io/report/summary.hpp"
#include "host/judge/quantities.hpp"

namespace lyapsim {
namespace {

constexpr std::size_t kMostEntries = 8;  // of a vector; the files have them all
constexpr std::size_t kMostFigures = 12;

// With the digits that its margin bears out.
std::string rounded(double x, double margin) {
  if (!std::isfinite(x)) return "-";
  const double digits =
      margin > 0 && x != 0 ? std::floor(std::log10(std::abs(x))) - std::floor(std::log10(margin)) + 2 : 6;
  return fmt::format("{:.{}g}", x, static_cast<int>(std::clamp(digits, 2.0, 10.0)));
}

}  // namespace

std::vector<Row> measures_table(const Result& result) {
  std::vector<Row> rows;
  for (const AlgorithmResult& algorithm : result.algorithms) {
    if (algorithm.checkpoints.empty()) continue;
    for (const Measured& measure : algorithm.checkpoints.back().measures) {
      const std::size_t size = measure.mean.size();
      for (std::size_t k = 0; k < std::min(size, kMostEntries); ++k) {
        const auto [mean, margin] = std::pair(measure.mean[k], measure.margin[k]);
        rows.push_back({algorithm.label, entry_name(measure, k), rounded(mean, margin),
                        measure.not_finite[k] > 0
                            ? figure(measure.not_finite[k]) + " values are not finite"
                            : rounded(measure.lower[k], margin) + " to " + rounded(measure.upper[k], margin)});
      }
      if (size > kMostEntries)
        rows.push_back({algorithm.label, fmt::format("and {} more", size - kMostEntries), "", ""});
    }
  }
  if (!rows.empty()) rows.insert(rows.begin(), {"algorithm", "measure", "mean", "95% interval"});
  return rows;
}

std::vector<Figure> measure_figures(const Result& result, std::size_t algorithm) {
  const std::vector<Checkpoint>& checkpoints = result.algorithms[algorithm].checkpoints;
  std::vector<Figure> figures;
  for (std::size_t m = 0; !checkpoints.empty() && m < std::min(checkpoints.back().measures.size(), kMostFigures); ++m) {
    const Measured& last = checkpoints.back().measures[m];
    Figure& figure = figures.emplace_back(Figure{fmt::format("algorithm{}-measure{}", algorithm, m),
                                                 last.name,
                                                 "The mean over the replications, with its 95 % interval.",
                                                 axis_of_steps(result.settings),
                                                 {last.name}});
    figure.absence = fmt::format("The measure {} is never a finite number.", last.name);
    if (last.mean.size() > kMostEntries)
      figure.caption += fmt::format(" The first {} entries are shown.", kMostEntries);
    double least = HUGE_VAL;
    double most = 0;
    for (std::size_t k = 0; k < std::min(last.mean.size(), kMostEntries); ++k) {
      const std::string colour = colour_of(last.mean.size() == 1 ? algorithm : k);
      Series band{Series::Mark::band, colour};
      Series line{Series::Mark::line, colour, last.mean.size() == 1 ? "" : entry_name(last, k)};
      for (const Checkpoint& c : checkpoints) {
        const auto [n, mean] = std::pair(static_cast<double>(c.iteration), c.measures[m].mean[k]);
        line.points.push_back({n, mean});
        band.points.push_back({n, c.measures[m].lower[k], c.measures[m].upper[k]});
        least = std::min(least, mean), most = std::max(most, mean);
      }
      figure.series.insert(figure.series.end(), {band, line});
    }
    figure.y.logarithmic = least > 0 && most > 30 * least;
  }
  return figures;
}

}  // namespace lyapsim
