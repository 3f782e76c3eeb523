#include "host/io/report/study.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/result_files/save.hpp"
#include "host/judge/quantities.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

constexpr std::size_t kMostStudyRows = 40;

// "17 agrees, 3 transient", the commonest first.
std::string verdict_counts(const std::vector<Grid::Model>& models) {
  if (models.size() == 1) return std::string(verdict_of(*models.front().algorithm));
  std::map<std::string_view, double> counts;
  for (const Grid::Model& model : models) ++counts[verdict_of(*model.algorithm)];
  std::vector<std::pair<std::string_view, double>> sorted(counts.begin(), counts.end());
  std::ranges::stable_sort(sorted, std::greater(), [](const auto& entry) { return entry.second; });
  std::string text;
  for (const auto& [verdict, count] : sorted)
    text += fmt::format("{}{} {}", text.empty() ? "" : ", ", figure(count), verdict);
  return text;
}

// Evenly spread over the problems, if even one row for each rule would be too many.
Grid::Points shown_points(const Grid& grid) {
  const std::vector<ParameterValues> problems = grid.problems();
  const std::size_t count = std::clamp<std::size_t>(kMostStudyRows / grid.rules.size(), 1, problems.size());
  Grid::Points shown;
  for (std::size_t k = 0; k < count; ++k) {
    const ParameterValues& problem = problems[k * (problems.size() - 1) / std::max<std::size_t>(count - 1, 1)];
    std::ranges::copy(grid.best_few(problem, kMostStudyRows / count), std::back_inserter(shown));
  }
  return shown;
}

void add_cells(const Grid& grid, const Grid::Point& point, const std::string& quantity, Row& row) {
  const Reading own = Grid::last_of(point, quantity).value_or(Reading()).unscaled();
  const auto [lower, upper] = own.measured.interval;
  if (grid.result.simulated)
    row.insert(row.end(),
               {cell(own.measured.value), std::isfinite(lower + upper) ? cell(lower) + " to " + cell(upper) : "-"});
  const bool is_linearised = std::isfinite(own.predicted) && std::ranges::any_of(point.models, [](const auto& model) {
                               return model.algorithm->prediction.at_n && !model.algorithm->prediction.at_n->exact;
                             });
  if (quantity == "mse") row.push_back((is_linearised ? "~" : "") + cell(own.predicted));
}

// A user's text stays text.
std::string latex_text(std::string_view text) {
  static const std::map<char, std::string_view> kCommands{{'\\', R"(\textbackslash{})"},
                                                          {'~', R"(\textasciitilde{})"},
                                                          {'^', R"(\textasciicircum{})"},
                                                          {'<', R"(\textless{})"},
                                                          {'>', R"(\textgreater{})"},
                                                          {'|', R"(\textbar{})"},
                                                          {'[', "{[}"},
                                                          {'*', "{*}"},
                                                          {'"', "''"}};
  std::string safe;
  for (const char c : text) {
    if (std::string_view("&%$#_{}").find(c) != std::string_view::npos) safe += '\\';
    kCommands.contains(c) ? safe += kCommands.at(c) : safe += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
  }
  return safe;
}

}  // namespace

const Result& reported_run(const Result& result) {
  if (result.runs.empty()) return *runs_of(result).front();
  const Grid grid(result);
  return *grid.best_few(grid.with_problem({}), kMostShown).front()->models.front().run;
}

Result shown_part(const Grid& grid) {
  const Result& run = reported_run(grid.result);
  Result part{run.version, run.settings, run.simulated, run.device, run.ranks, run.seconds, run.warnings, run.problem};
  if (run.algorithms.size() <= kMostShown) {
    part.algorithms = run.algorithms;
  } else {
    for (const Grid::Point* point : grid.best_few(grid.with_problem({}), kMostShown)) {
      for (const Grid::Model& model : point->models) {
        if (model.run == &run) part.algorithms.emplace_back(*model.algorithm).paired.reset();
      }
    }
  }
  for (AlgorithmResult& algorithm : part.algorithms) algorithm.label = short_label(algorithm.label);
  return part;
}

std::string overview(const Grid& grid) {
  const Result& result = grid.result;
  std::vector<Grid::Model> all;
  for (const Result* run : runs_of(result)) {
    for (const AlgorithmResult& algorithm : run->algorithms) all.push_back({run, &algorithm});
  }
  if (result.runs.empty() && all.size() <= kMostShown) return "";
  const std::size_t shown = (result.runs.empty() ? grid.best_few({}, kMostShown) : shown_points(grid)).size();
  std::string text =
      fmt::format("There are {} settings: {}.", figure(static_cast<double>(all.size())), verdict_counts(all));
  if (shown < grid.points.size()) {
    text += fmt::format(" The table shows those of each rule that have {}{}, and summary.csv has them all.",
                        goal_text(grid.goal), result.runs.empty() ? "" : " on a problem");
  }
  return text;
}

std::vector<Row> study_table(const Grid& grid) {
  const std::string& goal = grid.goal.quantity;
  const bool shows_goal = goal != "mse";
  const std::string spread = grid.has_seeds ? "quartiles" : "95% interval";
  Row titles{"algorithm"};
  titles.insert(titles.end(), grid.problem_axes.begin(), grid.problem_axes.end());
  if (shows_goal) titles.insert(titles.end(), {goal, spread});
  if (grid.result.simulated) titles.insert(titles.end(), {"MSE", spread});
  titles.insert(titles.end(), {"predicted MSE", grid.result.simulated ? "verdict" : "limit"});
  std::vector<Row> rows{titles};
  for (const Grid::Point* point : shown_points(grid)) {
    Row& row = rows.emplace_back(Row{grid.name_of(*point)});
    for (const std::string& axis : grid.problem_axes)
      row.push_back(point->values.contains(axis) ? value_text(point->values.at(axis)) : "-");
    if (shows_goal) add_cells(grid, *point, goal, row);
    add_cells(grid, *point, "mse", row);
    row.push_back(verdict_counts(point->models));
  }
  return rows;
}

std::string latex_table(const Grid& grid) {
  const std::vector<Row> rows = grid.result.runs.empty() ? summary_table(shown_part(grid)) : study_table(grid);
  std::string text = kLatexFirstLine;
  for (const std::string& line : heading(grid.result)) text += "% " + latex_text(line) + "\n";
  text += fmt::format("\\begin{{tabular}}{{l{}l}}\n\\toprule\n", std::string(rows.front().size() - 2, 'r'));
  for (const Row& row : rows) {
    for (const std::string& entry : row) text += latex_text(entry) + (&entry == &row.back() ? " \\\\\n" : " & ");
    if (&row == rows.data()) text += "\\midrule\n";
  }
  return text + "\\bottomrule\n\\end{tabular}\n";
}

}  // namespace lyapsim
