// What a script says of itself, before it meets a problem.
#include <cmath>
#include <functional>
#include <utility>

#include "host/base/text/number.hpp"
#include "host/base/text/wording.hpp"
#include "host/equations/syntax.hpp"

namespace lyapsim::equations {
namespace {

using Kind = Expression::Kind;

constexpr bool is_not_negative(double x) { return x >= 0 && x <= 1e15; }

// By the word that follows a parameter's default.
constexpr std::array kRanges{
    ParameterInfo{"", "", 0, [](double x) { return std::isfinite(x); }, "a number"},
    ParameterInfo{"positive", "", 0, [](double x) { return x > 0 && x <= 1e15; }, "a number above 0, up to 1e15"},
    ParameterInfo{"nonnegative", "", 0, is_not_negative, "a number from 0 to 1e15"},
    ParameterInfo{"count", "", 0, [](double x) { return is_not_negative(x) && x == std::floor(x); },
                  "a whole number from 0 to 1e15"},
    ParameterInfo{"share", "", 0, [](double x) { return x >= 0 && x <= 1; }, "a number from 0 to 1"},
    ParameterInfo{"momentum", "", 0, [](double x) { return std::abs(x) <= 1; },
                  "a number from -1 to 1, a matrix file, or [[..],[..]]", true},
    ParameterInfo{"matrix", "", 0, nullptr, "identity, newton, a matrix file, or [[..],[..]]", true, "identity",
                  kNewton}};

ParameterInfo range_of(const Source& source, const Expression& call) {
  const std::vector<Expression>& given = call.operands;
  if (given.size() == 1) return kRanges[0];
  if (given.size() != 2 || given[1].kind != Kind::text)
    refuse_at(source, call.place,
              "parameter takes a default, and may take a range in quotes after it, such as \"positive\".");
  const auto* const found = std::ranges::find(kRanges, given[1].word, &ParameterInfo::name);
  if (given[0].kind == Kind::text && found == kRanges.end())
    return {.fallback_text = given[0].word, .other_text = given[1].word};
  if (given[0].kind == Kind::text)
    refuse_at(source, given[0].place,
              "Before a range, the default is a number. Write 1 for the identity, and give another matrix when you run "
              "the rule.");
  if (found == kRanges.end())
    refuse_at(source, given[1].place, "The ranges are positive, nonnegative, count, share, momentum and matrix.");
  return *found;
}

std::string_view comment_after(std::string_view text, Place place) {
  const std::string_view line = text.substr(place, text.find('\n', place) - place);
  return line.find('#') == std::string_view::npos ? "" : trim(line.substr(line.find('#') + 1));
}

// And each expression within it.
void visit(const Expression& e, const std::function<void(const Expression&)>& visitor) {
  visitor(e);
  for (const Expression& operand : e.operands) visit(operand, visitor);
}

void visit(const Statement& s, const std::function<void(const Expression&)>& visitor) {
  visit(s.target, visitor);
  visit(s.value, visitor);
}

bool has_expression(std::span<const Statement> statements, const std::function<bool(const Expression&)>& test) {
  bool found = false;
  for (const Statement& s : statements) visit(s, [&](const Expression& e) { found = found || test(e); });
  return found;
}

}  // namespace

std::vector<ParameterInfo> Script::parameters() const {
  std::vector<ParameterInfo> all;
  for (const Statement& s : statements) {
    if (!s.value.calls("parameter")) continue;
    ParameterInfo& info = all.emplace_back(range_of(source, s.value));
    info.name = s.name();
    info.meaning = comment_after(source.text, s.place);
    info.fallback = s.value.operands[0].kind == Kind::number ? s.value.operands[0].number : NAN;
  }
  return all;
}

std::vector<std::string> Script::idle_parameters(std::set<std::string> outputs) const {
  for (std::size_t known = 0; std::exchange(known, outputs.size()) != outputs.size();) {
    for (const Statement& s : statements) {
      if (!s.value.calls("measure") && !s.value.is_behaviour() && s.repeated == 0 && !outputs.contains(s.name()))
        continue;
      visit(s, [&](const Expression& e) {
        if (e.kind == Kind::name) outputs.insert(e.word);
      });
    }
  }
  std::vector<std::string> warnings;
  for (const ParameterInfo& parameter : parameters()) {
    if (!outputs.contains(std::string(parameter.name)))
      warnings.push_back(
          fmt::format("{}: the parameter {} has no effect, since nothing that is reported depends on it.", source.name,
                      parameter.name));
  }
  return warnings;
}

std::vector<std::string> Script::arrays() const {
  std::vector<std::string> names;
  for (const Statement& s : statements) {
    visit(s, [&](const Expression& e) {
      if (e.calls("array") && e.operands.size() == 1 && e.operands[0].kind == Kind::text)
        names.push_back(e.operands[0].word);
    });
  }
  return names;
}

bool Script::mentions(std::string_view name) const { return mentions_outside(name, {}); }

bool Script::mentions_outside(std::string_view name, std::span<const Statement> some) const {
  const auto is_name = [&](const Expression& e) { return e.kind == Kind::name && e.word == name; };
  return std::ranges::any_of(statements, [&](const Statement& s) {
    return (some.empty() || &s < some.data() || &s > &some.back()) && has_expression({&s, 1}, is_name);
  });
}

bool Script::takes_further_samples() const {
  return has_expression(statements, [](const Expression& e) {
    return (e.calls("f") || e.calls("jacobian")) && e.operands.size() == 2 && e.operands[1].kind != Kind::keyword;
  });
}

bool Script::calls(std::string_view function) const {
  return has_expression(statements, [&](const Expression& e) { return e.calls(function); });
}

bool Script::has_behaviour() const {
  return std::ranges::any_of(statements, [](const Statement& s) { return s.value.is_behaviour(); });
}

std::string Script::heading(std::string_view start) const {
  for (Place at = 0; at < source.text.size() && source.text[at] == '#';
       at = std::min(source.text.find('\n', at), source.text.size()) + 1) {
    if (const std::string_view line = comment_after(source.text, at); line.starts_with(start))
      return std::string(line.substr(start.size()));
  }
  return "";
}

}  // namespace lyapsim::equations
