#pragma once

#include <string>
#include <vector>

#include "host/base/text/specification.hpp"
#include "host/equations/syntax.hpp"
#include "host/model/algorithms/fitted.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// Those that users can set, as the parser takes them.
inline std::vector<ParameterInfo> users_parameters(const Rule& rule) {
  std::vector<ParameterInfo> all;
  for (const Parameter& p : rule.parameters) {
    if (p.meaning == nullptr) continue;
    all.push_back({p.name, p.meaning, p.fallback, p.range.holds, p.range.text, p.takes_matrix, p.word, p.other_word});
  }
  return all;
}

struct Algorithm::Definition {
  std::string label;
  const Rule& rule;
  ParsedParameters given;
  Parameters parameters;
  Matrices matrices;                                // by the text that names each
  std::string remark;                               // on how its sweep was read
  std::shared_ptr<const equations::Script> script;  // if its user wrote the rule

  // Empty if the parameter is a number, or not this rule's.
  [[nodiscard]] std::string text_of(const std::string& parameter) const {
    return given.texts.contains(parameter) ? given.texts.at(parameter) : "";
  }

  // The label with these values in place of its own.
  [[nodiscard]] std::string label_with(const ParameterValues& values) const {
    return with_values(label, users_parameters(rule), values);
  }
};

}  // namespace lyapsim
