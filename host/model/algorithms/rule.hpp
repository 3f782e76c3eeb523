#pragma once

#include <string_view>
#include <vector>

#include "kernels/rules/description.hpp"

namespace lyapsim {

// An update rule as a value. kernels/rules/rule.hpp says what each member means.
struct Rule {
  std::string_view name, summary, citation;
  std::vector<Parameter> parameters;
  Cost cost;
  PerVisit per_visit;
  bool tabular_only;
  std::string_view runs_as, with_fixed_matrix;
  std::string_view single_fault;
  double most_single_steps;
  double (*weight)(const Setup<double>& setup, double n, int dimension);
  Dynamics dynamics;

  // Users can name it. The others are variants, which a parameter selects.
  [[nodiscard]] bool listed() const { return !summary.empty(); }
};

const std::vector<Rule>& built_in_rules();

// For a name that is there.
const Rule& built_in_rule(std::string_view name);

}  // namespace lyapsim
