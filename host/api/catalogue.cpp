#include "lyapsim/catalogue.hpp"

#include "host/algorithms/algorithm.hpp"
#include "host/problems/built_in.hpp"
#include "host/report/catalogue.hpp"
#include "host/text/wording.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

BuiltInEntry entry_of(std::string_view name, std::string_view summary, std::string_view citation,
                      std::span<const ParameterInfo> parameters) {
  BuiltInEntry entry{std::string(name), std::string(summary), std::string(citation)};
  for (const ParameterInfo& p : parameters) {
    entry.parameters.push_back({std::string(p.name), std::string(p.meaning),
                                p.accepts != nullptr ? fmt::format("{}", p.fallback) : std::string(p.fallback_text),
                                std::string(p.range)});
  }
  return entry;
}

}  // namespace

Catalogue built_ins() {
  Catalogue all;
  for (const BuiltIn& problem : built_in_problems())
    all.problems.push_back(entry_of(problem.name, problem.summary, "", problem.parameters));
  for (const Rule& rule : built_in_rules()) {
    if (rule.listed()) all.rules.push_back(entry_of(rule.name, rule.summary, rule.citation, users_parameters(rule)));
  }
  return all;
}

std::string catalogue() { return catalogue_text(built_ins()); }

}  // namespace lyapsim
