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
  std::vector<ParameterInfo> parameters;
};

// The rules that users can name.
const std::vector<RuleInfo>& rule_catalogue();

// The words that stand for a gain matrix.
inline constexpr std::string_view kIdentityGain = "identity";
inline constexpr std::string_view kNewtonGain = "newton";

struct Algorithm::Definition {
  std::string label;
  const RuleInfo& info;
  ParsedParameters given;
  Parameters parameters;
  Matrices matrices;   // by the text that names each
  std::string remark;  // on how its sweep was read

  // Empty if the parameter is a number, or not this rule's.
  [[nodiscard]] std::string text_of(const std::string& parameter) const {
    return given.texts.contains(parameter) ? given.texts.at(parameter) : "";
  }
};

}  // namespace lyapsim
