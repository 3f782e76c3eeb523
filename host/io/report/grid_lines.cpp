#include "host/io/report/grid_lines.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/report/figures.hpp"
#include "host/judge/kolmogorov.hpp"

namespace lyapsim {
namespace {

using Mark = Series::Mark;

bool is_unstable(const Grid::Point& point) {
  const auto count = std::ranges::count_if(point.models, [](const Grid::Model& model) {
    const AlgorithmResult& own = *model.algorithm;
    return own.prediction.status == PredictionStatus::unstable || has_overflowed(own) ||
           (own.comparison && own.comparison->verdict == Verdict::diverged);
  });
  return 2 * count >= std::ssize(point.models);
}

// One quantity of some points. It is scaled as in the result only if all have one scaling, so that lower is less.
class Readings {
 public:
  Readings(const Grid& grid, const std::string& quantity, const std::vector<GridLine>& lines)
      : grid_(grid), quantity_(quantity) {
    std::set<double> exponents;
    for (const GridLine& line : lines) {
      for (const Grid::Point* point : line.points) {
        if (const std::optional<Reading> last = Grid::last_of(*point, quantity)) {
          exponents.insert(last->scaling_exponent);
          is_measure_ = std::ranges::count(measure_names(point->algorithm()), quantity) > 0 && quantity != "mse";
        }
      }
    }
    exponent_ = exponents.size() == 1 ? *exponents.begin() : 0;
  }

  [[nodiscard]] Reading at(const Grid::Point& point, std::size_t checkpoint) const {
    const Reading own = Grid::reading_at(point, quantity_, checkpoint).value_or(Reading());
    return exponent_ == 0 ? own.unscaled() : own;
  }
  [[nodiscard]] Reading last(const Grid::Point& point) const { return at(point, point.checkpoints() - 1); }
  // What a figure shows first.
  [[nodiscard]] double value(const Grid::Point& point) const {
    return grid_.result.simulated ? last(point).measured.value : last(point).predicted;
  }

  [[nodiscard]] std::string label() const {
    const std::map<std::string, std::string> labels{{"mse", mse_label(exponent_)},
                                                    {"trace", trace_label(exponent_)},
                                                    {"bias", "|E θ − θ*|"},
                                                    {"bellman_error", "largest Bellman error"},
                                                    {"optimal_share", "share of optimal policies"},
                                                    {"kolmogorov", "largest Kolmogorov distance"}};
    return is_measure_ || !labels.contains(quantity_) ? quantity_ : labels.at(quantity_);
  }
  [[nodiscard]] std::string spread() const {
    if (grid_.has_seeds) return " Each is the median over the models, between their quartiles.";
    if (quantity_ == "bellman_error" && !is_measure_)
      return " Each is the median over the replications, between their quartiles.";
    return is_measure_ || quantity_ == "mse" || quantity_ == "trace" ? " Intervals are at 95%." : "";
  }

 private:
  const Grid& grid_;
  const std::string& quantity_;
  double exponent_ = 0;
  bool is_measure_ = false;
};

Series series_of(Mark mark, std::size_t line, std::string title = "") {
  return {mark, colour_of(line), std::move(title), {}, false, static_cast<int>(line / kColourCount)};
}

// Of the values that are finite, but for those so far above the least that they would flatten the rest.
Axis axis_for(std::string label, std::vector<double> values, double most_ratio) {
  std::erase_if(values, [](double x) { return !(std::abs(x) < 1e100); });
  if (values.empty()) return {std::move(label), false, Interval{0, 1}};
  std::ranges::sort(values);
  const double typical = std::abs(values[values.size() / 4]);
  if (typical > 0) std::erase_if(values, [&](double x) { return std::abs(x) > most_ratio * typical; });
  const bool logarithmic = values.front() > 1e-100 && values.back() > 15 * values.front();
  return {std::move(label), logarithmic, Interval{values.front(), values.back()}};
}

void add_room(Axis& axis, double below, double above) {
  auto& [lower, upper] = axis.range.value();
  const double span =
      axis.logarithmic ? std::log(upper / lower) : std::max({upper - lower, 1e-3 * std::abs(upper), 1e-100});
  lower = axis.logarithmic ? lower * std::exp(-below * span) : lower - below * span;
  upper = axis.logarithmic ? upper * std::exp(above * span) : upper + above * span;
}

double along(const Axis& axis, double from, double to, double share) {
  return axis.logarithmic ? from * std::pow(to / from, share) : std::lerp(from, to, share);
}

// Logarithmic if the values are nearer to equal ratios than to equal steps.
Axis axis_of_values(const std::string& name, const std::set<double>& values) {
  const std::vector<double> sorted(values.begin(), values.end());
  const double middle = sorted[(sorted.size() - 1) / 2];
  const auto [first, last] = std::pair(sorted.front(), sorted.back());
  Axis axis{name, first > 0 && last > 7 * first && sorted.size() > 2 && middle - first < (last - first) / 4,
            Interval{first, last}};
  axis.whole = std::ranges::all_of(sorted, [](double x) { return x == std::floor(x); });
  add_room(axis, 0.04, 0.04);
  return axis;
}

// From halfway to each neighbour that is stable. Where several lines have such ranges, each gets a strip.
void add_shades(const std::string& axis, const std::vector<GridLine>& lines, Figure& figure) {
  const auto has_range = [&](const GridLine& line) {
    return line.points.size() > 1 &&
           std::ranges::any_of(line.points, [](const auto* point) { return is_unstable(*point); });
  };
  const auto strips = static_cast<double>(std::ranges::count_if(lines, has_range));
  const auto height = [&](double strip) {
    return along(figure.y, figure.y.range.value().upper, figure.y.range.value().lower, strip / strips);
  };
  double strip = 0;
  for (std::size_t k = 0; k < lines.size(); ++k) {
    const Grid::Points& points = lines[k].points;
    if (!has_range(lines[k])) continue;
    const auto border_before = [&](std::size_t i) {
      if (i == 0 || i == points.size()) return i == 0 ? figure.x.range.value().lower : figure.x.range.value().upper;
      return along(figure.x, points[i - 1]->values.at(axis), points[i]->values.at(axis), 0.5);
    };
    for (std::size_t first = 0, end = 0; first < points.size(); first = end + 1) {
      for (end = first; end < points.size() && is_unstable(*points[end]);) ++end;
      if (end == first) continue;
      Series& shade = figure.series.emplace_back(series_of(Mark::shade, k));
      for (const std::size_t i : {first, end})
        shade.points.push_back({border_before(i), height(strip + 1), height(strip)});
    }
    ++strip;
  }
  if (strips > 0) figure.caption += " Shading shows where a rule of that colour is unstable.";
}

void add_line(const Readings& readings, const std::string& axis, const GridLine& line, std::size_t k, Figure& figure) {
  const auto [bottom, top] = figure.y.range.value();
  if (!line.points.front()->values.contains(axis)) {
    Series& level = figure.series.emplace_back(series_of(Mark::dashes, k, line.name));
    const double value = readings.value(*line.points.front());
    if (value <= top) level.points = {{figure.x.range.value().lower, value}, {figure.x.range.value().upper, value}};
    return;
  }
  const bool is_of_models = line.points.front()->models.size() > 1;
  Series predicted = series_of(Mark::line, k);
  Series measured = series_of(is_of_models ? Mark::points : Mark::errors, k, line.name);
  Series limit = series_of(Mark::dashes, k);
  Series joining = series_of(Mark::dots, k);
  Series band = series_of(Mark::band, k);
  Series outside = series_of(Mark::crosses, k);
  bool lacks_at_n = false;
  for (const Grid::Point* point : line.points) {
    const double x = point->values.at(axis);
    const Reading own = readings.last(*point);
    const auto [value, interval] = own.measured;
    if (std::isfinite(own.predicted)) predicted.points.push_back({x, own.predicted});
    if (std::isfinite(own.limit)) limit.points.push_back({x, own.limit});
    lacks_at_n = lacks_at_n || (std::isfinite(own.limit) && !std::isfinite(own.predicted));
    if (readings.value(*point) > top || readings.value(*point) < bottom)
      outside.points.push_back({x, along(figure.y, bottom, top, readings.value(*point) > top ? 0.975 : 0.025)});
    if (!std::isfinite(value)) continue;
    const double lower = std::clamp(interval.lower, bottom, top);
    const double upper = std::clamp(interval.upper, bottom, top);
    joining.points.push_back({x, value});
    if (is_of_models) band.points.push_back({x, lower, upper});
    if (value >= bottom && value <= top)
      measured.points.push_back(is_of_models ? std::vector{x, value} : std::vector{x, value, lower, upper});
  }
  if (measured.points.empty()) (predicted.points.empty() ? outside : predicted).title = line.name;
  if (predicted.points.size() > 1) joining.points.clear();
  if (predicted.points.size() == 1 && !measured.points.empty()) ++predicted.shape;  // unlike the measured points
  if (!lacks_at_n || limit.points.size() < 2) limit.points.clear();
  const auto explain = [&](const Series& series, std::string_view sentence) {
    if (!series.points.empty() && figure.caption.find(sentence) == std::string::npos) figure.caption += sentence;
  };
  explain(limit, " A dashed curve is the predicted limit, where some settings have no prediction at this n.");
  explain(outside, " A cross marks a setting that diverges or lies outside the frame.");
  figure.series.insert(figure.series.end(), {band, limit, predicted, joining, measured, outside});
}

void add_noise_level(const std::vector<GridLine>& lines, Figure& figure) {
  for (const GridLine& line : lines) {
    const std::vector<Checkpoint>& all = line.points.front()->algorithm().checkpoints;
    if (all.empty() || !all.back().kolmogorov) continue;
    const double noise = noise_of_largest(all.back().kolmogorov.value());
    figure.series.push_back(
        {Mark::dashes, kOptimalColour, "noise", {{1, noise}, {static_cast<double>(all.back().iteration), noise}}});
    const auto [least, most] = extent(figure, true);
    figure.y.range = Interval{least, std::min(most, 1.15)};
    figure.caption =
        "How far the least Gaussian coordinate is from its predicted limit. Sampling noise alone stays under the level "
        "line 95% of the time.";
    return;
  }
}

// The first episodes can be a hundred times as long as the rest, and would flatten them.
void frame_later_episodes(Figure& figure) {
  Figure later = figure;
  figure.y.logarithmic = later.y.logarithmic = false;
  for (Series& series : later.series)
    series.points.erase(series.points.begin(), series.points.begin() + std::ssize(series.points) / 10);
  Figure all = figure;
  if (!prune(later) || !prune(all)) return;
  const auto [lower, upper] = extent(later, true);
  const Interval whole = extent(all, true);
  if (whole.upper - whole.lower < 8 * (upper - lower)) return;
  figure.y.range =
      Interval{std::max(whole.lower, lower - (upper - lower)), std::min(whole.upper, upper + (upper - lower))};
  if (lower > whole.lower && upper >= whole.upper - 0.06 * (whole.upper - whole.lower)) figure.y.range->upper = upper;
  if (upper < whole.upper && lower <= whole.lower + 0.06 * (whole.upper - whole.lower)) figure.y.range->lower = lower;
  figure.caption += " The first episodes leave the frame.";
}

}  // namespace

Figure against_iterations(Figure figure, const Grid& grid, const std::string& quantity,
                          const std::vector<GridLine>& lines) {
  const Readings readings(grid, quantity, lines);
  const bool simulated = grid.result.simulated;
  std::vector<double> values;
  bool has_predictions = false;
  for (std::size_t k = 0; k < lines.size(); ++k) {
    const Grid::Point& point = *lines[k].points.front();
    Series band = series_of(Mark::band, k);
    Series measured = series_of(line_of(k), k, lines[k].name);
    Series predicted = simulated ? series_of(Mark::points, k) : measured;
    for (std::size_t c = 0; c < point.checkpoints(); ++c) {
      const Reading own = readings.at(point, c);
      const auto n = static_cast<double>(own.iteration);
      if (lines.size() <= 4) band.points.push_back({n, own.measured.interval.lower, own.measured.interval.upper});
      measured.points.push_back({n, own.measured.value});
      values.push_back(simulated ? own.measured.value : own.predicted);
      if (!simulated || lines.size() <= kColourCount) predicted.points.push_back({n, own.predicted});
      has_predictions = has_predictions || (!predicted.points.empty() && std::isfinite(own.predicted));
    }
    if (simulated) figure.series.insert(figure.series.end(), {band, measured});
    figure.series.push_back(std::move(predicted));
  }
  figure.x = axis_of_steps(grid.result.settings);
  if (quantity == "mse") std::erase(values, 0);
  figure.y = {readings.label(), axis_for("", values, HUGE_VAL).logarithmic || quantity == "kolmogorov"};
  figure.caption = !simulated ? "The predicted curves."
                              : (has_predictions ? "The lines are measured, and the points are predicted."
                                                 : "The lines are measured.");
  if (simulated && lines.size() <= 4) figure.caption += readings.spread();
  if (quantity == "kolmogorov") add_noise_level(lines, figure);
  if (grid.result.settings.counts_episodes && (quantity == "return" || quantity == "length"))
    frame_later_episodes(figure);
  frame_the_most(figure);
  return figure;
}

Figure against_axis(Figure figure, const Grid& grid, const std::string& quantity, const std::string& axis,
                    const std::vector<GridLine>& lines) {
  const Readings readings(grid, quantity, lines);
  std::set<double> places;
  std::vector<double> values;
  bool has_predictions = false;
  for (const GridLine& line : lines) {
    for (const Grid::Point* point : line.points) {
      if (point->values.contains(axis)) places.insert(point->values.at(axis));
      const Reading own = readings.last(*point);
      has_predictions = has_predictions || std::isfinite(own.predicted);
      if (is_unstable(*point)) continue;
      values.insert(values.end(), {own.measured.value, own.predicted});
      const auto [lower, upper] = own.measured.interval;
      if (upper - lower < 4 * std::abs(own.measured.value)) values.insert(values.end(), {lower, upper});
    }
  }
  if (places.empty()) return figure;
  figure.x = axis_of_values(axis, places);
  figure.y = axis_for(readings.label(), values, 1e5);
  add_room(figure.y, 0.06, 0.1);
  figure.caption = !grid.result.simulated ? "The predicted curves."
                   : has_predictions
                       ? "The points are measured, and the solid curves are predicted." + readings.spread()
                       : "The points are measured." + readings.spread();
  add_shades(axis, lines, figure);
  for (std::size_t k = 0; k < lines.size(); ++k) add_line(readings, axis, lines[k], k, figure);
  return figure;
}

// Its cells are evenly spaced, whatever their values.
Figure heat_map(Figure figure, const Grid& grid, const std::string& quantity, const Grid::Axes& axes,
                const Grid::Points& points) {
  const Readings readings(grid, quantity, {{"", points}});
  std::array<std::map<double, double>, 2> places;
  for (std::size_t k = 0; k < 2; ++k) {
    for (const Grid::Point* point : points) places.at(k)[point->values.at(axes[k])] = 0;
    Axis& axis = k == 0 ? figure.x : figure.y;
    axis = {axes[k], false, Interval{-0.5, static_cast<double>(places.at(k).size()) - 0.5}};
    const std::size_t stride = (places.at(k).size() - 1) / (k == 0 ? 4 : 8) + 1;
    for (std::size_t i = 0; auto& [value, place] : places.at(k)) {
      place = static_cast<double>(i);
      if (i++ % stride == 0) axis.ticks[place] = value_text(value);
    }
  }
  Series tiles{Mark::tiles};
  Series unstable{Mark::crosses, kOptimalColour};
  std::vector<double> values;
  const auto place_of = [&](const Grid::Point& point) {
    return std::vector{places[0].at(point.values.at(axes[0])), places[1].at(point.values.at(axes[1]))};
  };
  for (const Grid::Point* point : points) {
    const double value = readings.value(*point);
    if (is_unstable(*point) || std::isinf(value)) {
      unstable.points.push_back(place_of(*point));
    } else if (std::isfinite(value)) {
      tiles.points.emplace_back(place_of(*point)).push_back(values.emplace_back(value));
    }
  }
  if (values.empty()) return figure;
  figure.colours = axis_for(readings.label(), values, 1e3);
  auto& [lower, upper] = figure.colours->range.value();
  if (lower == upper) add_room(*figure.colours, 1, 1);
  for (std::vector<double>& tile : tiles.points) tile[2] = std::clamp(tile[2], lower, upper);
  figure.series = {tiles, unstable};
  figure.caption = fmt::format("The {} values.{}{}", grid.result.simulated ? "measured" : "predicted",
                               grid.has_seeds ? " Each is the median over the models." : "",
                               unstable.points.empty() ? "" : " A cross marks a setting that is unstable.");
  // Among problems, the best would only be the easiest.
  if (std::ranges::find_first_of(axes, grid.problem_axes) != axes.end()) return figure;
  const Grid::Point& best = **std::ranges::min_element(points, {}, &Grid::Point::score);
  figure.series.push_back({Mark::points, "ff3030", "", {place_of(best)}});
  figure.caption += fmt::format(" The dot has {}.", goal_text(grid.goal));
  return figure;
}

}  // namespace lyapsim
