// Reads an algorithm from its specification.
#include "host/algorithms/algorithm.hpp"

#include "host/input/matrix_file.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

const Rule& rule_named_in(const std::string& specification) {
  std::vector<std::string> names;
  for (const Rule& rule : built_in_rules()) {
    if (!rule.listed()) continue;
    if (rule.name == specification_name(specification)) return rule;
    names.emplace_back(rule.name);
  }
  refuse("Unknown algorithm {}. The algorithms are {}; give each its own {}, as in {} {}.",
         quote(specification_name(specification)), listing(names, names.size()), spelled("algorithm"),
         spelled("algorithm", "snr"), spelled("algorithm", "nesa:zeta=0.5"));
}

}  // namespace

Algorithm::Algorithm(const std::string& specification, const Matrices& matrices) {
  const Rule& rule = rule_named_in(specification);
  const std::vector<ParameterInfo> declared = users_parameters(rule);
  Definition definition{specification, rule, parse_parameters(specification, declared)};
  for (const auto& [name, value] : definition.given.numbers) definition.parameters[name] = value;
  for (const ParameterInfo& parameter : declared) {
    const std::string text = definition.text_of(std::string(parameter.name));
    if (!parameter.takes_matrix || text.empty() || parameter.is_word(text)) continue;
    definition.matrices[text] = matrices.contains(text) ? matrices.at(text) : read_matrix(text);
  }
  definition_ = std::make_shared<const Definition>(std::move(definition));
}

std::vector<Algorithm> Algorithm::sweep(const std::string& specification, const Matrices& matrices) {
  std::vector<Algorithm> algorithms;
  const std::vector<ParameterInfo> parameters = users_parameters(rule_named_in(specification));
  for (const std::string& one : expand_sweeps(specification, parameters)) algorithms.emplace_back(one, matrices);
  Definition first = algorithms.front().definition();
  first.remark = sweep_remark(specification, parameters);
  algorithms.front().definition_ = std::make_shared<const Definition>(std::move(first));
  return algorithms;
}

const std::string& Algorithm::label() const { return definition_->label; }

}  // namespace lyapsim
