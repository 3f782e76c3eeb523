#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "host/text/specification.hpp"
#include "kernels/rules/registry.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

struct RuleInfo {
  Rule rule;
  std::string_view name;
  std::string_view summary;
  bool keeps_matrix;
  std::vector<ParameterInfo> parameters;
};

// In the order of the Rule variant.
const std::vector<RuleInfo>& rule_catalogue();

struct Algorithm::Definition {
  std::string label;
  Method method;
  ParameterValues parameters;

  [[nodiscard]] const RuleInfo& info() const { return rule_catalogue()[method.rule.index()]; }
};

}  // namespace lyapsim
