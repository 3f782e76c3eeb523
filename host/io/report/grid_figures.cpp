#include "host/io/report/grid_figures.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/report/grid_lines.hpp"
#include "host/io/report/study.hpp"

namespace lyapsim {
namespace {

constexpr const char* kIterationAxis = "n";

bool includes(const std::vector<std::string>& names, const std::string& name) {
  return std::ranges::count(names, name) > 0;
}

bool has_axis(const Grid& grid, std::size_t rule, const std::string& axis) {
  return includes(grid.problem_axes, axis) || includes(grid.rules[rule].axes, axis);
}

bool is_against_n(const Grid& grid, const Grid::Axes& x) {
  return x == Grid::Axes{kIterationAxis} && !includes(grid.axes(), kIterationAxis);
}

// With each quantity once, the measures first.
std::vector<std::string> quantities_in(const Grid& grid, std::vector<std::string> (*names_of)(const AlgorithmResult&)) {
  std::vector<std::string> all;
  std::set<std::string> known;
  for (const Grid::Point& point : grid.points)
    std::ranges::copy_if(names_of(point.algorithm()), std::back_inserter(all),
                         [&](const auto& name) { return known.insert(name).second; });
  return all;
}

// A line for each rule, or for each of its values of `by`.
std::vector<GridLine> lines_for(const Grid& grid, const FigureRequest& request, const Grid::Axes& along) {
  std::vector<GridLine> lines;
  for (std::size_t rule = 0; rule < grid.rules.size(); ++rule) {
    Grid::Axes own = along;
    std::erase_if(own, [&](const std::string& axis) { return !has_axis(grid, rule, axis); });
    const Grid::Points slice = grid.best_slice(rule, own, request.fixed);
    if (slice.empty()) continue;
    if (request.by.empty()) {
      lines.push_back({grid.name_of(*slice.front(), own), slice});
      continue;
    }
    const Grid::Point& best = **std::ranges::min_element(slice, {}, &Grid::Point::score);
    for (const Grid::Point* point : grid.through(best, {request.by})) {
      const std::string problem = includes(grid.problem_axes, request.by)
                                      ? " " + values_text({{request.by, point->values.at(request.by)}})
                                      : "";
      lines.push_back({grid.name_of(*point, own) + problem, grid.through(*point, own)});
    }
  }
  return lines;
}

std::string file_name(const std::string& quantity, const Grid::Axes& along) {
  constexpr std::size_t kLongest = 100;
  if (!along.empty())
    return plain_name(fmt::format("sweep-{}-{}", quantity, fmt::join(along, "-"))).substr(0, kLongest);
  return quantity == "mse" || quantity == "kolmogorov" ? quantity
                                                       : plain_name("measure-" + quantity).substr(0, kLongest);
}

Figure figure_for(const Grid& grid, const FigureRequest& request) {
  const bool against_n = is_against_n(grid, request.x);
  const Grid::Axes along = against_n ? Grid::Axes() : request.x;
  ParameterValues problem = grid.with_problem(request.fixed);
  std::vector<GridLine> lines;
  if (against_n && request.by.empty()) {
    for (const Grid::Point* point : grid.best_few(problem, kMostShown))
      lines.push_back({grid.name_of(*point), {point}});
  } else {
    lines = lines_for(grid, request, along);
  }
  std::erase_if(lines, [&](const GridLine& line) {
    const std::size_t rule = line.points.front()->rule;
    const auto has_quantity = [&](const Grid::Point* point) { return Grid::last_of(*point, request.y).has_value(); };
    const auto spans = [&](const std::string& axis) { return has_axis(grid, rule, axis) && line.points.size() > 1; };
    return (!request.rule.empty() && request.rule != grid.rules[rule].name) ||
           std::ranges::none_of(line.points, has_quantity) || (along.size() == 2 && !std::ranges::all_of(along, spans));
  });

  std::erase_if(problem, [&](const auto& entry) {
    return !includes(grid.problem_axes, entry.first) || includes(along, entry.first) || entry.first == request.by;
  });
  Figure figure{file_name(request.y, along) + (request.by.empty() ? "" : plain_name("-by-" + request.by)),
                values_text(problem)};
  const auto add_to_title = [&](const std::string& text) { figure.title += (figure.title.empty() ? "" : ", ") + text; };
  figure.absence = fmt::format("No setting has a finite {} to draw.", request.y);
  if (lines.empty()) return figure;
  if (against_n) {
    if (figure.title.empty()) add_to_title(title_of(grid.result));
    return against_iterations(figure, grid, request.y, lines);
  }
  if (along.size() == 2) add_to_title(lines.front().name);
  const std::string length = lyapsim::figure(static_cast<double>(grid.result.settings.iterations));
  add_to_title(grid.result.settings.counts_episodes ? length + " episodes" : "n=" + length);
  return along.size() == 2 ? heat_map(figure, grid, request.y, along, lines.front().points)
                           : against_axis(figure, grid, request.y, along.front(), lines);
}

// A fixed value may be given as a table shows it, and is then made exact.
void settle(const Grid& grid, FigureRequest& request) {
  const std::vector<std::string> quantities = quantities_in(grid, quantity_names);
  if (!includes(quantities, request.y))
    refuse("The result has no {} to draw. It has {}.", quote(request.y),
           quantities.empty() ? "no figures at n" : listing(quantities, 30));
  if (!request.rule.empty() && std::ranges::count(grid.rules, request.rule, &Grid::Rule::name) == 0)
    refuse("The result has no rule {}. Give the name that a label has before its colon.", quote(request.rule));
  const Grid::Axes axes = grid.axes();
  Grid::Axes named = is_against_n(grid, request.x) ? Grid::Axes() : request.x;
  if (!request.by.empty()) named.push_back(request.by);
  for (const auto& entry : request.fixed) named.push_back(entry.first);
  for (const std::string& axis : named) {
    if (std::ranges::count(named, axis) > 1) refuse("{} has two parts in this figure. Give it one.", quote(axis));
    if (includes(axes, axis)) continue;
    if (axis == "seed" && grid.has_seeds)
      refuse("A sweep of seed is always shown as a median and a band. Take one model from the study's runs.");
    refuse("{} is not a parameter that the grid varies. {}", quote(axis),
           axes.empty() ? "It has none, so draw against n." : fmt::format("Those are {}.", listing(axes)));
  }
  if (request.x.size() > 2 || (request.x.size() == 2 && !request.by.empty()))
    refuse("A figure has one parameter across, with perhaps a line for each value of another, or two for a heat map.");
  for (auto& [axis, value] : request.fixed) {
    std::set<double> values;
    for (const Grid::Point& point : grid.points)
      point.values.contains(axis) ? void(values.insert(point.values.at(axis))) : void();
    const double nearest = std::ranges::min(values, {}, [at = value](double x) { return std::abs(x - at); });
    if (std::abs(nearest - value) > 5e-4 * std::abs(value))
      refuse("No setting has {}={}. The nearest is {}.", axis, value, nearest);
    value = nearest;
  }
}

}  // namespace

Figure requested_figure(const Result& result, const FigureRequest& request) {
  const Grid grid(result);
  FigureRequest whole = request;
  for (const std::string& axis : grid.axes()) {
    if (whole.x.empty() && axis != request.by && !request.fixed.contains(axis)) whole.x = {axis};
  }
  if (whole.x.empty()) whole.x = {kIterationAxis};
  settle(grid, whole);
  Figure figure = figure_for(grid, whole);
  if (!prune(figure)) refuse("{} Choose another quantity, rule or parameter.", figure.absence);
  return figure;
}

std::vector<Figure> grid_figures(const Grid& grid) {
  constexpr std::size_t kMostMeasures = 12;
  constexpr std::size_t kMostHeatMaps = 6;  // of one quantity
  std::vector<std::string> quantities{grid.goal.quantity};
  std::vector<std::string> measures = quantities_in(grid, measure_names);
  measures.resize(std::min(measures.size(), kMostMeasures));
  measures.insert(measures.begin(), "mse");
  // A learner that acts is judged by what it earns.
  if (is_usual(grid.goal) && grid.result.settings.counts_episodes &&
      Grid::last_of(grid.points.front(), "optimal_share"))
    quantities = {"return"};
  std::ranges::copy_if(measures, std::back_inserter(quantities),
                       [&](const auto& name) { return !includes(quantities, name); });

  // A rule's parameters come first, since they are the reader's to choose.
  Grid::Axes axes = grid.axes();
  std::rotate(axes.begin(), axes.begin() + std::ssize(grid.problem_axes), axes.end());
  std::vector<Figure> figures;
  const auto add = [&](const FigureRequest& request) {
    Figure figure = figure_for(grid, request);
    const std::string name = figure.name;
    for (int k = 2; std::ranges::count(figures, figure.name, &Figure::name) > 0; ++k)
      figure.name = fmt::format("{}-{}", name, k);
    if (!figure.series.empty()) figures.push_back(std::move(figure));
  };
  for (const std::string& y : quantities) {
    for (const std::string& x : axes) add({y, {x}});
    // One rule on a few problems, which the textbooks draw with a line for each.
    if (grid.rules.size() == 1 && axes.size() == 2 && grid.problem_axes.size() == 1 &&
        grid.through(grid.points.front(), grid.problem_axes).size() <= kMostShown)
      add({y, {axes.front()}, axes.back()});
    const std::size_t before = figures.size();
    for (std::size_t rule = 0; rule < grid.rules.size(); ++rule) {
      if (std::ranges::find(grid.rules, grid.rules[rule].name, &Grid::Rule::name) !=
          grid.rules.begin() + static_cast<std::ptrdiff_t>(rule))
        continue;
      for (auto first = axes.begin(); first != axes.end(); ++first) {
        for (auto second = first + 1; second != axes.end() && figures.size() < before + kMostHeatMaps; ++second)
          add({y, {*first, *second}, "", grid.rules[rule].name});
      }
    }
    // The sections of single algorithms draw a measure that only one has.
    const auto has_it = [&](const Grid::Point& point) { return Grid::last_of(point, y).has_value(); };
    if (y == "mse" || grid.has_seeds || grid.result.settings.counts_episodes ||
        std::ranges::count_if(grid.points, has_it) > 1)
      add({y, {kIterationAxis}});
  }
  add({"kolmogorov", {kIterationAxis}});
  return figures;
}

}  // namespace lyapsim
