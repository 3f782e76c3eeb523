// The one file of the host that reads the rules' headers.
#include <algorithm>

#include "host/base/text/embedded.hpp"
#include "host/model/algorithms/fitted.hpp"
#include "host/model/algorithms/rule.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "kernels/rules/registry.hpp"

namespace lyapsim {
namespace {

template <class Own>
Rule described() {
  Rule rule{.name = Own::kName,
            .cost = Own::kCost,
            .per_visit = Own::kPerVisit,
            .tabular_only = Own::kTabularOnly,
            .runs_as = Own::kRunsAs,
            .with_fixed_matrix = Own::kWithFixedMatrix,
            .variant = Own::kVariant,
            .single_fault = Own::kSingleFault,
            .most_single_steps = Own::kMostSingleSteps,
            .weight = Own::weight,
            .dynamics = Own::kDynamics};
  const std::string text(embedded("gallery/" + std::string(rule.name) + ".rule"));
  if (text.empty()) return rule;
  rule.equations = std::make_shared<const equations::Script>(equations::Source{std::string(rule.name), text});
  rule.parameters = rule.equations->parameters();
  for (ParameterInfo& parameter : rule.parameters) {
    if (parameter.name == "burn_in") parameter.name = "burn-in";  // a name in equations cannot have a hyphen
  }
  return rule;
}

template <class... Rules>
std::vector<Rule> described(RuleList<Rules...> /*rules*/) {
  return {described<Rules>()...};
}

}  // namespace

bool FittedAlgorithm::has_own_path() const { return from_equations && from_equations->has_own_path; }
bool FittedAlgorithm::has_other_samples() const {
  return has_own_path() || (from_equations && from_equations->script->takes_further_samples());
}

const Rule& written_rule() {
  static const Rule kRule{
      .name = "written", .cost = Cost::constant, .dynamics = {.momentum = Dynamics::Momentum::other}};
  return kRule;
}

const std::vector<Rule>& built_in_rules() {
  static const std::vector<Rule> kRules = described(BuiltInRules{});
  return kRules;
}

const Rule& built_in_rule(std::string_view name) {
  const std::vector<Rule>& rules = built_in_rules();
  return rules.at(std::ranges::find(rules, name, &Rule::name) - rules.begin());
}

}  // namespace lyapsim
