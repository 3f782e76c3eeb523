#include "lyapsim/catalogue.hpp"

#include "host/base/text/wording.hpp"
#include "host/io/read/scripts.hpp"
#include "host/io/report/catalogue.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/model/problems/built_in.hpp"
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

// Its first comment is its summary, and a later one that begins with "Source:" is its citation.
std::vector<BuiltInEntry> gallery_entries(std::string_view ending) {
  constexpr std::string_view kCited = "Source: ";
  std::vector<BuiltInEntry> entries;
  for (equations::Source& source : gallery(ending)) {
    const equations::Script script(std::move(source));
    const std::vector<std::string> heading = script.heading();
    const auto cited = std::ranges::find_if(heading, [&](const std::string& line) { return line.starts_with(kCited); });
    entries.push_back(entry_of(script.source.name, heading.at(0),
                               cited != heading.end() ? cited->substr(kCited.size()) : "",
                               ScriptParameters(script).declared));
    entries.back().equations = script.source.text;
  }
  return entries;
}

}  // namespace

Catalogue built_ins() {
  Catalogue all;
  for (const BuiltIn& problem : built_in_problems())
    all.problems.push_back(entry_of(problem.name, problem.summary, "", problem.parameters));
  for (const Rule& rule : built_in_rules()) {
    if (rule.listed()) all.rules.push_back(entry_of(rule.name, rule.summary, rule.citation, users_parameters(rule)));
  }
  all.written_problems = gallery_entries(kProblemEnding);
  all.written_rules = gallery_entries(kRuleEnding);
  return all;
}

std::string catalogue() { return catalogue_text(built_ins()); }

}  // namespace lyapsim
