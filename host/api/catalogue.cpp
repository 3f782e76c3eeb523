#include "lyapsim/catalogue.hpp"

#include "host/base/text/wording.hpp"
#include "host/io/read/scripts.hpp"
#include "host/io/report/catalogue.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/model/problems/built_in.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

BuiltInEntry entry_of(std::string_view name, std::string_view summary, std::span<const ParameterInfo> parameters) {
  BuiltInEntry entry{std::string(name), std::string(summary)};
  for (const ParameterInfo& p : parameters) {
    entry.parameters.push_back({std::string(p.name), std::string(p.meaning),
                                p.accepts != nullptr ? fmt::format("{}", p.fallback) : std::string(p.fallback_text),
                                p.range_text()});
  }
  return entry;
}

BuiltInEntry entry_of(const equations::Script& script, std::span<const ParameterInfo> parameters) {
  BuiltInEntry entry = entry_of(script.source.name, script.heading(), parameters);
  entry.citation = script.heading("Source: ");
  entry.equations = script.source.text;
  return entry;
}

std::vector<BuiltInEntry> gallery_entries(std::string_view ending) {
  std::vector<BuiltInEntry> entries;
  for (equations::Source& source : gallery(ending)) {
    const equations::Script script(std::move(source));
    entries.push_back(entry_of(script, script.parameters()));
  }
  return entries;
}

}  // namespace

Catalogue built_ins() {
  Catalogue all;
  for (const BuiltIn& problem : built_in_problems())
    all.problems.push_back(entry_of(problem.name, problem.summary, problem.parameters));
  for (const Rule& rule : built_in_rules()) {
    if (rule.equations) all.rules.push_back(entry_of(*rule.equations, rule.parameters));
  }
  all.written_problems = gallery_entries(kProblemEnding);
  all.written_rules = gallery_entries(kRuleEnding);
  return all;
}

std::string catalogue() { return catalogue_text(built_ins()); }

}  // namespace lyapsim
