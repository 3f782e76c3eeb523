// The one file of the host that reads the rules' headers.
#include <algorithm>

#include "host/model/algorithms/rule.hpp"
#include "kernels/rules/registry.hpp"

namespace lyapsim {
namespace {

template <class Own>
Rule described() {
  Rule rule{.name = Own::kName,
            .summary = Own::kSummary,
            .citation = Own::kCitation,
            .cost = Own::kCost,
            .per_visit = Own::kPerVisit,
            .tabular_only = Own::kTabularOnly,
            .runs_as = Own::kRunsAs,
            .with_fixed_matrix = Own::kWithFixedMatrix,
            .single_fault = Own::kSingleFault,
            .most_single_steps = Own::kMostSingleSteps,
            .weight = Own::weight,
            .dynamics = Own::kDynamics};
  for (const Parameter& parameter : Own::kParameters.at) {
    if (parameter.name != nullptr) rule.parameters.push_back(parameter);
  }
  return rule;
}

template <class... Rules>
std::vector<Rule> described(RuleList<Rules...> /*rules*/) {
  return {described<Rules>()...};
}

}  // namespace

const std::vector<Rule>& built_in_rules() {
  static const std::vector<Rule> kRules = described(BuiltInRules{});
  return kRules;
}

const Rule& built_in_rule(std::string_view name) {
  const std::vector<Rule>& rules = built_in_rules();
  return rules.at(std::ranges::find(rules, name, &Rule::name) - rules.begin());
}

}  // namespace lyapsim
