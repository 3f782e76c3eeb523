#include "host/io/report/catalogue.hpp"

#include <algorithm>

#include "host/base/text/wording.hpp"
#include "host/io/report/layout.hpp"
#include "host/io/report/summary.hpp"

namespace lyapsim {
namespace {

std::vector<Row> rows_of(const std::vector<BuiltInEntry>& entries) {
  std::vector<Row> rows;
  for (const BuiltInEntry& entry : entries) {
    std::string defaults;
    for (const auto& p : entry.parameters) defaults += (defaults.empty() ? "" : ",") + p.name + "=" + p.default_value;
    rows.push_back({entry.name, entry.summary});
    for (const std::string& line : {entry.citation, defaults}) {
      if (!line.empty()) rows.push_back({"", "  " + line});
    }
  }
  return rows;
}

std::string two_columns(const std::vector<Row>& rows) { return columns(rows, "<<", "  "); }

}  // namespace

std::string catalogue_text(const Catalogue& all) {
  std::vector<Row> problems;
  for (const BuiltInEntry& problem : all.problems) {
    problems.push_back({problem.name, problem.summary});
    for (const auto& p : problem.parameters) problems.push_back({"  " + p.name + "=" + p.default_value, p.meaning});
  }
  problems.push_back(
      {"FILE.csv", fmt::format("columns state, action, next_state, probability, and reward or cost; needs {}",
                               spelled("discount"))});
  problems.push_back({"", fmt::format("or a table of data, with {}", spelled("response", "COLUMN"))});
  problems.push_back(
      {"FILE.npz|mat|json", "arrays P and R, with features for TD; or A and b; or a Gymnasium dictionary"});
  problems.push_back({"FILE.problem", "your own, written as equations"});
  problems.push_back({"FILE.toml", "an experiment: a problem, algorithms and settings"});

  std::vector<Row> parameters;
  for (const BuiltInEntry& rule : all.rules) {
    for (const auto& p : rule.parameters) {
      if (std::ranges::any_of(parameters, [&](const auto& row) { return row.front() == p.name; })) continue;
      parameters.push_back({p.name, fmt::format("{} ({})", p.meaning, p.range)});
    }
  }
  std::vector<Row> algorithms = rows_of(all.rules);
  algorithms.push_back({"NAME.rule", "any of those, run from its equations"});
  algorithms.push_back({"FILE.rule", "your own, written as equations"});
  std::vector<BuiltInEntry> others = all.written_rules;
  std::erase_if(others, [&](const BuiltInEntry& entry) {
    return std::ranges::count(all.rules, entry.equations, &BuiltInEntry::equations) > 0;
  });
  return "Problems, as NAME or NAME:key=value,key=value, with their defaults\n" + two_columns(problems) +
         fmt::format("\nAlgorithms, as {} or {}, with their defaults; key=1/2/4 sweeps, and key=(2/3) is a fraction\n",
                     spelled("algorithm", "NAME"), spelled("algorithm", "NAME:key=value,key=value")) +
         two_columns(algorithms) + "\nTheir parameters\n" + two_columns(parameters) +
         "\nThe gallery of written problems, which run by these names\n" + two_columns(rows_of(all.written_problems)) +
         "\nThe gallery of written rules\n" + two_columns(rows_of(others));
}

}  // namespace lyapsim
