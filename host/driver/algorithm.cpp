#include "host/driver/algorithm.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

struct Field {
  ParameterInfo info;
  double Parameters::*member;
};

constexpr bool is_positive(double x) { return x > 0 && x <= 1e15; }

// In the order of the Parameter enumeration. Each rule supplies the fallbacks.
constexpr std::array kFields{
    Field{{"gain", "the step size is gain / (n + offset)^exponent", 0, is_positive, "a number above 0, up to 1e15"},
          &Parameters::gain},
    Field{{"offset", "shortens the first steps, and changes no limit", 0, [](double x) { return x >= 0 && x <= 1e15; },
           "a number from 0 to 1e15"},
          &Parameters::offset},
    Field{{"exponent", "below 1, covariances are scaled by n^exponent, but for an average", 0,
           [](double x) { return x > 0 && x <= 1; }, "a number above 0, up to 1"},
          &Parameters::exponent},
    Field{
        {"zeta", "the weight of the matrix in the momentum I + zeta*A", 0, is_positive, "a number above 0, up to 1e15"},
        &Parameters::zeta},
    Field{{"burn-in", "how many first iterates the average leaves out", 0,
           [](double x) { return x >= 0 && x <= 1e15 && x == std::floor(x); }, "a whole number from 0 to 1e15"},
          &Parameters::burn_in}};

template <class OneRule>
RuleInfo describe() {
  RuleInfo info{OneRule{}, OneRule::kName, OneRule::kSummary, OneRule::kKeepsMatrix, {}};
  for (const Parameter parameter : OneRule::kParameters) {
    const Field& field = kFields.at(static_cast<std::size_t>(parameter));
    info.parameters.push_back(field.info);
    info.parameters.back().fallback = OneRule::kDefaults.*field.member;
  }
  return info;
}

template <class... Rules>
std::vector<RuleInfo> describe_all(std::variant<Rules...> /*registry*/) {
  return {describe<Rules>()...};
}

}  // namespace

const std::vector<RuleInfo>& rule_catalogue() {
  static const std::vector<RuleInfo> kCatalogue = describe_all(Rule{});
  return kCatalogue;
}

Algorithm::Algorithm(const std::string& specification) {
  const std::vector<RuleInfo>& rules = rule_catalogue();
  const auto rule = std::ranges::find(rules, specification_name(specification), &RuleInfo::name);
  if (rule == rules.end()) {
    std::vector<std::string> names;
    names.reserve(rules.size());
    for (const RuleInfo& known : rules) names.emplace_back(known.name);
    refuse("Unknown algorithm {}. The algorithms are {}; give each its own -a, as in -a snr -a nesa:zeta=0.5.",
           quote(specification_name(specification)), listing(names, names.size()));
  }
  Definition definition{specification, {rule->rule, {}}, parse_parameters(specification, rule->parameters)};
  for (const Field& field : kFields) {
    const auto given = definition.parameters.find(std::string(field.info.name));
    if (given != definition.parameters.end()) definition.method.parameters.*field.member = given->second;
  }
  definition_ = std::make_shared<const Definition>(std::move(definition));
}

const std::string& Algorithm::label() const { return definition_->label; }

}  // namespace lyapsim
