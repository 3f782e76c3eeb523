#pragma once

#include <string>
#include <vector>

#include "host/base/text/specification.hpp"
#include "host/equations/syntax.hpp"
#include "host/model/algorithms/fitted.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

struct Algorithm::Definition {
  std::string label;
  const Rule& rule;
  ParsedParameters given;
  Parameters parameters;
  Matrices matrices;                                // by the text that names each
  std::string remark;                               // on how its sweep was read
  std::shared_ptr<const equations::Script> script;  // if its user wrote the rule
  std::string sweep;             // the specification of which it is one setting among several, or empty
  std::vector<Refusal> refused;  // the first setting of a sweep has those that are out of range

  // Empty if the parameter is a number, or not this rule's.
  [[nodiscard]] std::string text_of(const std::string& parameter) const {
    return given.texts.contains(parameter) ? given.texts.at(parameter) : "";
  }

  [[nodiscard]] std::vector<ParameterInfo> declared() const { return script ? script->parameters() : rule.parameters; }

  // A parameter that takes a matrix has the word for −A⁻¹.
  [[nodiscard]] bool asks_for_newton() const {
    return std::ranges::any_of(declared(), [&](const ParameterInfo& p) {
      return p.takes_matrix && text_of(std::string(p.name)) == equations::kNewton;
    });
  }

  // With these values in place of its own, in its label too.
  [[nodiscard]] Algorithm with(const ParameterValues& values) const {
    Definition changed = *this;
    changed.label = with_values(label, declared(), values);
    for (const auto& [name, value] : values) {
      changed.given.texts.erase(name);
      changed.given.tuned.erase(name);
      changed.given.numbers[name] = value;
      changed.parameters.set(name, value);
    }
    return Algorithm(std::move(changed));
  }
};

}  // namespace lyapsim
