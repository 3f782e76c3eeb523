#include <algorithm>

#include "host/driver/algorithm.hpp"
#include "host/problems/built_in.hpp"
#include "host/report/layout.hpp"
#include "host/text/wording.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

std::string with_default(const ParameterInfo& parameter) {
  return fmt::format(
      "{}={}", parameter.name,
      parameter.accepts != nullptr ? fmt::format("{}", parameter.fallback) : std::string(parameter.fallback_text));
}

}  // namespace

std::string catalogue() {
  std::vector<std::vector<std::string>> problems;
  for (const BuiltIn& problem : built_in_problems()) {
    problems.push_back({std::string(problem.name), std::string(problem.summary)});
    for (const ParameterInfo& p : problem.parameters)
      problems.push_back({"  " + with_default(p), std::string(p.meaning)});
  }
  problems.push_back(
      {"FILE.csv", "columns state, action, next_state, probability, and reward or cost; needs --discount"});
  problems.push_back({"", "or a table of data, with --response COLUMN"});
  problems.push_back(
      {"FILE.npz|mat|json", "arrays P and R, with features for TD; or A and b; or a Gymnasium dictionary"});
  problems.push_back({"FILE.toml", "an experiment: a problem, algorithms and settings"});

  std::vector<std::vector<std::string>> algorithms;
  std::vector<std::vector<std::string>> parameters;
  for (const RuleInfo& rule : rule_catalogue()) {
    std::string defaults;
    for (const ParameterInfo& p : rule.parameters) {
      defaults += (defaults.empty() ? "" : ",") + with_default(p);
      if (std::ranges::any_of(parameters, [&](const auto& row) { return row.front() == p.name; })) continue;
      parameters.push_back({std::string(p.name), fmt::format("{} ({})", p.meaning, p.range)});
    }
    algorithms.push_back({std::string(rule.name), std::string(rule.summary)});
    if (!defaults.empty()) algorithms.push_back({"", "  " + defaults});
  }
  return "Problems, as NAME or NAME:key=value,key=value, with their defaults\n" + columns(problems, "<<", "  ") +
         "\nAlgorithms, as -a NAME or -a NAME:key=value,key=value, with their defaults; key=1/2/4 sweeps, and "
         "key=(2/3) is a fraction\n" +
         columns(algorithms, "<<", "  ") + "\nTheir parameters\n" + columns(parameters, "<<", "  ");
}

}  // namespace lyapsim
