#include "lyapsim/inspection.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text/wording.hpp"
#include "host/io/report/layout.hpp"
#include "host/io/report/summary.hpp"
#include "host/io/result_files/format.hpp"
#include "host/model/problems/kinds.hpp"

namespace lyapsim {
namespace {

constexpr std::size_t kMostRows = 100;

std::string table_text(std::vector<Row> rows, std::string_view alignment) {
  const std::size_t hidden = rows.size() - std::min(rows.size(), kMostRows + 1);
  rows.resize(rows.size() - hidden);
  return columns(rows, alignment, "  ") +
         (hidden > 0 ? fmt::format("  and {} more; {} gives the values of all.\n", hidden, spelled("json")) : "");
}

std::string describe_states(const Inspection& found) {
  std::vector<std::string> terminal;
  const int most = std::ranges::max(found.states, {}, &Inspection::State::actions).actions;
  int fewest = most;
  int pairs = 0;
  for (const Inspection::State& state : found.states) {
    state.actions == 0 ? terminal.push_back(state.name) : void(fewest = std::min(fewest, state.actions));
    pairs += state.actions;
  }
  const bool costs = found.result.problem.objective == Objective::minimise_cost;
  return paragraph(fmt::format(
             "  States: {}. Actions in each: {}. Pairs: {}. Transitions: {}, of which {} end an episode. {}.",
             found.states.size(), fewest == most ? std::to_string(fewest) : fmt::format("{} to {}", fewest, most),
             pairs, found.outcomes, found.ending_outcomes, costs ? "Costs are minimised" : "Rewards are maximised")) +
         paragraph("  Terminal states: " + (terminal.empty() ? "none" : listing(terminal)) + ".");
}

// Of a chain, which has no choice of action.
std::string describe_values(const std::vector<Inspection::State>& states) {
  std::vector<Row> rows{{"state", "value"}};
  for (const Inspection::State& state : states) {
    if (!std::isnan(state.optimal_value)) rows.push_back({state.name, fmt::format("{:.9g}", state.optimal_value)});
  }
  return "\nValues\n" + table_text(rows, "<>");
}

std::string describe_policy(const std::vector<Inspection::State>& states) {
  if (std::ranges::all_of(states, [](const auto& state) { return state.actions <= 1; })) return describe_values(states);
  std::vector<Row> rows{{"state", "optimal value", "optimal action", "action gap"}};
  std::optional<std::pair<double, std::string>> smallest;
  for (const auto& [name, actions, value, action, gap] : states) {
    if (std::isnan(value)) continue;
    if (gap && (!smallest || *gap < smallest->first)) smallest = {*gap, name};
    rows.push_back(
        {name, fmt::format("{:.9g}", value), actions == 0 ? "(terminal)" : action, gap ? figure(*gap) : "-"});
  }
  return "\nOptimal values and policy\n" + table_text(rows, "<><>") +
         (smallest ? fmt::format("  The smallest action gap is {}, in state {}.\n", figure(smallest->first),
                                 smallest->second)
                   : "");
}

std::string describe_solution(const ProblemResult& problem) {
  constexpr int kWidest = 8;
  const std::optional<SamplingErrors>& errors = problem.sampling_errors;
  std::vector<Row> rows{{"coordinate", "theta*"}};
  if (errors) rows[0].emplace_back("standard error");
  for (int k = 0; k < problem.dimension; ++k) {
    rows.push_back({problem.labels[k], fmt::format("{:.9g}", problem.theta_star[k])});
    if (errors) rows.back().push_back(fmt::format("{:.2g}", errors->theta_star[k]));
  }
  std::string text = "\nSolution\n" + table_text(rows, errors ? "<>>" : "<>");
  if (!errors || !problem.mean_matrix) return text;
  const int shown = std::min(problem.dimension, kWidest);
  rows.assign(shown, {});
  for (int k = 0; k < shown * shown; ++k)
    rows[k / shown].push_back(fmt::format("{:.4g}", (*problem.mean_matrix)(k / shown, k % shown)));
  return text +
         fmt::format("\nMean matrix A{}, with standard errors up to {:.2g}\n",
                     shown < problem.dimension ? ", in its first rows and columns" : "",
                     std::ranges::max(errors->mean_matrix.values)) +
         columns(rows, std::string(shown, '>'), "  ");
}

}  // namespace

std::string summary(const Inspection& inspection) {
  const ProblemResult& problem = inspection.result.problem;
  std::string text = heading(inspection.result).front() + "\n\nHow it was read\n";
  for (const std::string& sentence : inspection.notes) text += paragraph("  " + sentence);
  if (!inspection.states.empty()) {
    text += describe_states(inspection) + describe_policy(inspection.states);
  } else if (info_of(problem.kind).loss != nullptr) {
    text += fmt::format("  Observations: {}.\n", inspection.outcomes);
  } else if (problem.kind != ProblemKind::written) {
    text += fmt::format("  Entries in the list: {}. Gaussian noise: {}.\n", inspection.outcomes,
                        inspection.gaussian_noise ? "yes" : "no");
  }
  if (!inspection.equations.empty() && problem.kind != ProblemKind::written) text += "\nThe equations\n";
  for (const std::string& sentence : inspection.equations) text += paragraph("  " + sentence);
  if (!info_of(problem.kind).tabular() && has_root(problem)) text += describe_solution(problem);

  text += "\nWhat will be hard\n";
  for (const std::string& sentence : inspection.difficulties) text += paragraph("  " + sentence);
  // The command stays on one line, so that it can be copied.
  if (!inspection.slowness.empty()) return text + "  " + inspection.slowness + "\n";
  return text + (inspection.difficulties.empty() ? "  Nothing stands out.\n" : "");
}

}  // namespace lyapsim
