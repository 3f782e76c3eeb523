// Reads an algorithm from its specification.
#include "host/model/algorithms/algorithm.hpp"

#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/read/containers.hpp"
#include "host/io/read/scripts.hpp"

namespace lyapsim {
namespace {

const Rule& rule_named_in(const std::string& specification) {
  std::vector<std::string> names;
  for (const Rule& rule : built_in_rules()) {
    if (!rule.equations) continue;
    if (rule.name == specification_name(specification)) return rule;
    names.emplace_back(rule.name);
  }
  if (names_script(specification, kProblemEnding))
    refuse("{} is a problem, and an algorithm belongs here. Give the problem first, with no {}.", quote(specification),
           spelled("algorithm"));
  refuse("Unknown algorithm {}. The algorithms are {}, and any FILE.rule; give each its own {}, as in {} {}.",
         quote(specification_name(specification)), listing(names, names.size()), spelled("algorithm"),
         spelled("algorithm", "snr"), spelled("algorithm", "nesa:zeta=0.5"));
}

using SharedScript = std::shared_ptr<const equations::Script>;

SharedScript script_of(const std::string& text, const std::string& specification) {
  return std::make_shared<const equations::Script>(
      equations::Source{std::string(specification_name(specification)), text});
}

// With the matrices that its parameters name.
Algorithm::Definition parsed(Algorithm::Definition definition, const Algorithm::Matrices& matrices) {
  const std::vector<ParameterInfo> declared = definition.declared();
  definition.given = parse_parameters(definition.label, declared);
  for (const ParameterInfo& parameter : declared) {
    const std::string text = definition.text_of(std::string(parameter.name));
    if (!parameter.takes_matrix || text.empty() || parameter.is_word(text)) continue;
    definition.matrices[text] = matrices.contains(text) ? matrices.at(text) : read_matrix(text);
  }
  return definition;
}

Algorithm::Definition from_script(const SharedScript& script, const std::string& specification,
                                  const Algorithm::Matrices& matrices) {
  Algorithm::Definition definition =
      parsed({.label = specification, .rule = written_rule(), .script = script}, matrices);
  for (const std::string& name : script->arrays()) {
    if (matrices.contains(name)) definition.matrices[name] = matrices.at(name);
  }
  return definition;
}

template <class Make>
std::vector<Algorithm> swept(const std::string& specification, std::span<const ParameterInfo> parameters, Make make) {
  const std::vector<Combination> combinations = expand_sweeps(specification, parameters);
  std::vector<Algorithm::Definition> all;
  std::vector<Refusal> refused;
  for (const Combination& one : combinations) {
    try {
      all.push_back(make(one.specification));
      if (combinations.size() > 1) all.back().sweep = specification;
    } catch (const InputError& error) {
      refused.push_back({one.specification, {}, error.what()});
    }
  }
  if (all.empty()) throw InputError(refused.front().reason);
  all.front().remark = sweep_remark(specification, parameters);
  all.front().refused = std::move(refused);
  return {std::make_move_iterator(all.begin()), std::make_move_iterator(all.end())};
}

// A kernel serves only for the default of a parameter that it does not read.
Algorithm::Definition built_in(const std::string& specification, const Algorithm::Matrices& matrices) {
  const Rule& rule = rule_named_in(specification);
  Algorithm::Definition definition = parsed({specification, rule}, matrices);
  for (const auto& [name, value] : definition.given.numbers) {
    if (!definition.parameters.set(name, value) &&
        (definition.given.tuned.contains(name) ||
         value != std::ranges::find(rule.parameters, name, &ParameterInfo::name)->fallback))
      return from_script(rule.equations, specification, matrices);
  }
  return definition;
}

}  // namespace

Algorithm::Algorithm(Definition definition) : definition_(std::make_shared<const Definition>(std::move(definition))) {}

Algorithm::Algorithm(const std::string& specification, const Matrices& matrices)
    : Algorithm(names_script(specification, kRuleEnding)
                    ? from_script(script_of(read_script(specification).text, specification), specification, matrices)
                    : built_in(specification, matrices)) {}

std::vector<Algorithm> Algorithm::sweep(const std::string& specification, const Matrices& matrices) {
  if (names_script(specification, kRuleEnding))
    return sweep_equations(read_script(specification).text, specification, matrices);
  return swept(specification, rule_named_in(specification).parameters,
               [&](const std::string& one) { return built_in(one, matrices); });
}

Algorithm Algorithm::from_equations(const std::string& text, const std::string& specification,
                                    const Matrices& matrices) {
  return Algorithm(from_script(script_of(text, specification), specification, matrices));
}

std::vector<Algorithm> Algorithm::sweep_equations(const std::string& text, const std::string& specification,
                                                  const Matrices& matrices) {
  const SharedScript script = script_of(text, specification);
  return swept(specification, script->parameters(),
               [&](const std::string& one) { return from_script(script, one, matrices); });
}

std::vector<std::string> Algorithm::arrays() const {
  return definition_->script ? definition_->script->arrays() : std::vector<std::string>();
}

const std::string& Algorithm::label() const { return definition_->label; }

}  // namespace lyapsim
