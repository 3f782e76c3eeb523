#include "host/judge/grid.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <set>

#include "host/base/text/sweep.hpp"

namespace lyapsim {
namespace {

constexpr const char* kSeed = "seed";
constexpr std::size_t kBestFew = 3;

bool has(const Grid::Axes& axes, const std::string& axis) { return std::ranges::count(axes, axis) > 0; }

bool is_tuned(const AlgorithmResult& algorithm, const std::string& parameter) {
  return algorithm.tuning && algorithm.tuning->parameters.contains(parameter);
}

// npos if it was left at its default.
std::size_t place_in_label(const AlgorithmResult& algorithm, std::string parameter) {
  std::string label = algorithm.label;
  std::erase(label, ' ');
  for (std::string* text : {&label, &parameter}) std::ranges::replace(*text, '-', '_');
  return std::min(label.find(":" + parameter + "="), label.find("," + parameter + "="));
}

bool is_in_label(const AlgorithmResult& algorithm, const std::string& parameter) {
  return place_in_label(algorithm, parameter) != std::string::npos;
}

bool agrees(const ParameterValues& values, const ParameterValues& fixed) {
  return std::ranges::all_of(fixed, [&](const auto& entry) {
    const auto own = values.find(entry.first);
    return own == values.end() || std::abs(own->second - entry.second) <= 1e-12 * std::abs(entry.second);
  });
}

// The two ends, then the middle, then the quarters and so on.
Grid::Points coarse_to_fine(const Grid::Points& line) {
  Grid::Points order;
  std::set<std::size_t> taken;
  for (std::size_t parts = 1; taken.size() < line.size(); parts *= 2) {
    for (std::size_t k = 0; k <= parts; ++k) {
      if (const std::size_t at = k * (line.size() - 1) / parts; taken.insert(at).second) order.push_back(line[at]);
    }
  }
  return order;
}

// Between neighbours, as NumPy's default is. A NaN counts as infinite.
double quantile_of(std::vector<double> values, double level) {
  std::ranges::replace_if(
      values, [](double x) { return std::isnan(x); }, HUGE_VAL);
  std::ranges::sort(values);
  const double position = level * static_cast<double>(values.size() - 1);
  const double below = values[static_cast<std::size_t>(position)];
  const double above = values[static_cast<std::size_t>(std::ceil(position))];
  return below == above ? below : below + (position - std::floor(position)) * (above - below);
}

}  // namespace

std::vector<const Result*> runs_of(const Result& result) {
  std::vector<const Result*> runs;
  runs.reserve(result.runs.size());
  for (const Result& run : result.runs) runs.push_back(&run);
  return runs.empty() ? std::vector{&result} : runs;
}

Grid::Grid(const Result& result) : result(result), goal(result.simulated ? result.settings.goal : Goal()) {
  std::vector<Model> all;
  for (const Result* run : runs_of(result)) {
    for (const AlgorithmResult& algorithm : run->algorithms) all.push_back({run, &algorithm});
  }
  std::vector<std::size_t> rule_of;
  find_rules(all, rule_of);
  std::map<std::pair<std::size_t, ParameterValues>, std::size_t> places;
  for (std::size_t k = 0; k < all.size(); ++k) {
    const auto [run, algorithm] = all[k];
    ParameterValues values;
    for (const auto& [name, value] : result.runs.empty() ? ParameterValues() : run->varied) {
      has_seeds = has_seeds || name == kSeed;
      if (name == kSeed) continue;
      values[axis_of_problem(name)] = value;
      if (!has(problem_axes, axis_of_problem(name))) problem_axes.push_back(axis_of_problem(name));
    }
    for (const auto& [name, value] : algorithm->parameters) {
      if (has(rules[rule_of[k]].axes, name)) values[name] = value;
    }
    const std::size_t place = places.try_emplace({rule_of[k], values}, points.size()).first->second;
    if (place == points.size()) points.push_back({rule_of[k], std::move(values)});
    if (points[place].models.empty() || points[place].models.back().run != run) points[place].models.push_back(all[k]);
  }
  for (Point& point : points) {
    std::vector<double> scores;
    scores.reserve(point.models.size());
    for (const Model& model : point.models) scores.push_back(score_of(*model.algorithm, goal));
    point.score = quantile_of(scores, 0.5);
  }
}

void Grid::find_rules(const std::vector<Model>& all, std::vector<std::size_t>& rule_of) {
  std::map<std::string, std::size_t> places;
  std::vector<const AlgorithmResult*> firsts;
  for (const auto& [run, algorithm] : all) {
    std::string kind = algorithm->rule;
    for (const auto& [name, text] : algorithm->options) kind += "," + name + "=" + text;
    for (const auto& [name, own] : algorithm->tuning.value_or(Tuning()).parameters)
      kind += "," + values_text({{name, own.range.lower}}) + ".." + value_text(own.range.upper);
    const std::size_t rule = rule_of.emplace_back(places.try_emplace(kind, rules.size()).first->second);
    if (rule == rules.size()) rules.push_back({algorithm->rule}), firsts.push_back(algorithm);
    for (const auto& [name, value] : algorithm->parameters) {
      if (!is_tuned(*algorithm, name) && !has(rules[rule].axes, name) &&
          !agrees(firsts[rule]->parameters, {{name, value}}))
        rules[rule].axes.push_back(name);
    }
  }
  for (std::size_t rule = 0; rule < rules.size(); ++rule)
    std::ranges::stable_sort(rules[rule].axes, {}, std::bind_front(place_in_label, std::cref(*firsts[rule])));
}

Grid::Axes Grid::axes() const {
  Axes all = problem_axes;
  for (const Rule& rule : rules)
    std::ranges::copy_if(rule.axes, std::back_inserter(all), [&](const std::string& axis) { return !has(all, axis); });
  return all;
}

std::string Grid::axis_of_problem(const std::string& parameter) const {
  const std::vector<AlgorithmResult>& algorithms = runs_of(result).front()->algorithms;
  const bool is_taken = std::ranges::any_of(rules, [&](const Rule& rule) { return has(rule.axes, parameter); }) ||
                        std::ranges::any_of(algorithms, [&](const auto& one) { return is_tuned(one, parameter); });
  return is_taken ? "problem_" + parameter : parameter;
}

std::vector<ParameterValues> Grid::problems() const {
  std::vector<ParameterValues> all;
  for (const Point& point : points) {
    ParameterValues own = point.values;
    std::erase_if(own, [&](const auto& entry) { return !has(problem_axes, entry.first); });
    if (std::ranges::count(all, own) == 0) all.push_back(std::move(own));
  }
  return all;
}

ParameterValues Grid::with_problem(ParameterValues fixed) const {
  for (const std::string& axis : problem_axes) {
    std::set<double> values;
    for (const Point& point : points) {
      if (point.values.contains(axis) && agrees(point.values, fixed)) values.insert(point.values.at(axis));
    }
    if (!values.empty()) fixed.emplace(axis, *std::next(values.begin(), std::ssize(values) / 2));
  }
  return fixed;
}

Grid::Points Grid::ranked(std::size_t rule, const ParameterValues& fixed) const {
  Points found;
  for (const Point& point : points) {
    if (point.rule == rule && agrees(point.values, fixed)) found.push_back(&point);
  }
  std::ranges::stable_sort(found, {}, &Point::score);
  return found;
}

Grid::Points Grid::through(const Point& point, const Axes& along) const {
  ParameterValues fixed = point.values;
  for (const std::string& axis : along) fixed.erase(axis);
  Points found = ranked(point.rule, fixed);
  std::ranges::sort(found, {}, &Point::values);
  return found;
}

Grid::Points Grid::best_slice(std::size_t rule, const Axes& along, const ParameterValues& fixed) const {
  constexpr std::size_t kMostTried = 50;  // the first has others, unless the settings were given one by one
  const Points best = ranked(rule, with_problem(fixed));
  for (std::size_t k = 0; k < std::min(best.size(), kMostTried); ++k) {
    if (std::ranges::all_of(along, [&](const std::string& axis) { return through(*best[k], {axis}).size() > 1; }))
      return through(*best[k], along);
  }
  return best.empty() ? Points() : Points{best.front()};
}

Grid::Points Grid::best_few(const ParameterValues& fixed, std::size_t most) const {
  Points all;
  for (const Point& point : points) {
    if (agrees(point.values, fixed)) all.push_back(&point);
  }
  if (all.size() <= most) return all;
  all.clear();
  for (std::size_t rule = 0; rule < rules.size(); ++rule) {
    const Points best = ranked(rule, fixed);
    const std::size_t count = std::min(best.size(), std::clamp<std::size_t>(most / rules.size(), 1, kBestFew));
    std::copy_n(best.begin(), count, std::back_inserter(all));
  }
  return all;
}

std::optional<Reading> Grid::reading_at(const Point& point, const std::string& quantity, std::size_t checkpoint) {
  std::optional<Reading> all;
  std::vector<double> measured;
  std::vector<double> predicted;
  std::vector<double> limits;
  for (const auto& [run, algorithm] : point.models) {
    const std::size_t count = reading_count(*algorithm);
    std::optional<Reading> own = checkpoint < count ? reading_of(*algorithm, quantity, checkpoint) : std::nullopt;
    if (own && checkpoint + 1 == count && has_overflowed(*algorithm)) own->measured = {HUGE_VAL, {HUGE_VAL, HUGE_VAL}};
    measured.push_back(own.value_or(Reading()).measured.value);
    predicted.push_back(own.value_or(Reading()).predicted);
    limits.push_back(own.value_or(Reading()).limit);
    if (!all) all = own;
  }
  if (!all || point.models.size() == 1) return all;
  const auto is_unknown = [](double x) { return std::isnan(x); };
  all->predicted = std::ranges::any_of(predicted, is_unknown) ? NAN : quantile_of(predicted, 0.5);
  all->limit = std::ranges::any_of(limits, is_unknown) ? NAN : quantile_of(limits, 0.5);
  if (std::ranges::all_of(measured, is_unknown)) return all;
  all->measured = {quantile_of(measured, 0.5), {quantile_of(measured, 0.25), quantile_of(measured, 0.75)}};
  return all;
}

std::size_t Grid::Point::checkpoints() const {
  std::size_t most = 0;
  for (const Model& model : models) most = std::max(most, reading_count(*model.algorithm));
  return most;
}

std::optional<Reading> Grid::last_of(const Point& point, const std::string& quantity) {
  return point.checkpoints() > 0 ? reading_at(point, quantity, point.checkpoints() - 1) : std::nullopt;
}

std::string Grid::name_of(const Point& point, const Axes& without) const {
  const AlgorithmResult& algorithm = point.algorithm();
  std::string text;
  const auto add = [&](const std::string& item) { text += (text.empty() ? ":" : ",") + item; };
  for (const auto& [name, value] : algorithm.parameters) {
    if (has(without, name) && point.values.contains(name)) continue;
    if (is_tuned(algorithm, name) && (!without.empty() || point.models.size() > 1)) {
      add(name + " tuned");
    } else if (is_in_label(algorithm, name) || has(rules[point.rule].axes, name)) {
      add(values_text({{name, value}}));
    }
  }
  for (const auto& [name, word] : algorithm.options) {
    if (is_in_label(algorithm, name)) add(name + "=" + word);
  }
  return algorithm.rule + text;
}

std::vector<std::size_t> order_for_theory(const Result& run) {
  const Grid grid(run);
  std::vector<std::size_t> order;
  std::vector<bool> taken(run.algorithms.size());
  const auto take = [&](const Grid::Point* point) {
    const std::size_t position = &point->algorithm() - run.algorithms.data();
    if (!taken[position]) order.push_back(position);
    taken[position] = true;
  };
  const auto take_in_turn = [&](const std::vector<Grid::Points>& lists) {
    for (std::size_t k = 0; k < run.algorithms.size(); ++k) {
      for (const Grid::Points& list : lists) k < list.size() ? take(list[k]) : void();
    }
  };
  std::vector<Grid::Points> best;
  std::vector<Grid::Points> lines;
  std::vector<Grid::Points> all;
  for (std::size_t rule = 0; rule < grid.rules.size(); ++rule) {
    const Grid::Points own = grid.ranked(rule, {});
    best.emplace_back(own.begin(), own.begin() + std::min<std::ptrdiff_t>(std::ssize(own), kBestFew));
    for (const std::string& axis : grid.rules[rule].axes)
      lines.push_back(coarse_to_fine(grid.best_slice(rule, {axis}, {})));
    all.push_back(coarse_to_fine(grid.through(*own.front(), grid.rules[rule].axes)));
  }
  for (const std::vector<Grid::Points>* lists : {&best, &lines, &all}) take_in_turn(*lists);
  return order;
}

}  // namespace lyapsim
