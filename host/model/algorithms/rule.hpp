#pragma once

#include <string_view>
#include <vector>

#include <memory>
#include "host/equations/syntax.hpp"
#include "kernels/rules/description.hpp"

namespace lyapsim {

// A built-in rule. kernels/rules/rule.hpp says what each member after its parameters means.
struct Rule {
  std::string_view name;
  std::shared_ptr<const equations::Script> equations;  // which define it; null for a kernel that users cannot name
  std::vector<ParameterInfo> parameters;
  Cost cost;
  PerVisit per_visit;
  bool tabular_only;
  std::string_view runs_as, with_fixed_matrix, variant;
  std::string_view single_fault;
  double most_single_steps;
  double (*weight)(const Setup<double>& setup, double n, int dimension);
  Dynamics dynamics;
};

// What stands for every rule that a user wrote, where code asks for its Rule.
const Rule& written_rule();

const std::vector<Rule>& built_in_rules();

// For a name that is there.
const Rule& built_in_rule(std::string_view name);

}  // namespace lyapsim
