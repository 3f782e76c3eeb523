#include "host/driver/algorithm.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "host/input/matrix_file.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

struct Field {
  ParameterInfo info;
  double Parameters::*member;
};

constexpr bool is_positive(double x) { return x > 0 && x <= 1e15; }
constexpr bool is_share(double x) { return x >= 0 && x <= 1; }
constexpr bool names_matrix(std::string_view text) { return !text.empty(); }

// In the order of the Parameter enumeration. Each rule supplies the fallbacks.
constexpr std::array kFields{
    Field{{"gain", "the step size is gain / (n + offset)^exponent", 0, is_positive, "a number above 0, up to 1e15"},
          &Parameters::gain},
    Field{{"offset", "shortens the first steps, and changes no limit", 0, [](double x) { return x >= 0 && x <= 1e15; },
           "a number from 0 to 1e15"},
          &Parameters::offset},
    Field{{"exponent", "0 is a constant step; covariances are scaled by n^exponent, but for an average", 0, is_share,
           "a number from 0 up to 1"},
          &Parameters::exponent},
    Field{
        {"zeta", "the weight of the matrix in the momentum I + zeta*A", 0, is_positive, "a number above 0, up to 1e15"},
        &Parameters::zeta},
    Field{{"burn-in", "how many first iterates the average leaves out", 0,
           [](double x) { return x >= 0 && x <= 1e15 && x == std::floor(x); }, "a whole number from 0 to 1e15"},
          &Parameters::burn_in},
    Field{{"mu", "the weight of I in NeSA's momentum", 0, is_share, "a number from 0 to 1"}, &Parameters::mu},
    Field{{"momentum", "what multiplies the last increment", 0, [](double x) { return std::abs(x) <= 1; },
           "a number from -1 to 1, a matrix file, or [[..],[..]]", names_matrix},
          &Parameters::momentum},
    Field{{"matrix", "the gain matrix; newton is minus the inverse of the mean matrix", 0, nullptr,
           "identity, newton, a matrix file, or [[..],[..]]", names_matrix, kIdentityGain},
          nullptr},
    Field{
        {"form", "difference takes two values of f in place of the sample's matrix", 0, nullptr, "matrix or difference",
         [](std::string_view text) { return text == "matrix" || text == "difference"; }, "matrix"},
        nullptr}};

template <class OneRule>
void add_rule(std::vector<RuleInfo>& rules) {
  if constexpr (OneRule::kListed) {
    RuleInfo& info = rules.emplace_back(RuleInfo{OneRule{}, OneRule::kName, OneRule::kSummary, {}});
    for (const Parameter parameter : OneRule::kParameters) {
      const Field& field = kFields.at(static_cast<std::size_t>(parameter));
      info.parameters.push_back(field.info);
      if (field.member != nullptr) info.parameters.back().fallback = OneRule::kDefaults.*field.member;
    }
  }
}

template <class... Rules>
std::vector<RuleInfo> describe_all(std::variant<Rules...> /*registry*/) {
  std::vector<RuleInfo> rules;
  (add_rule<Rules>(rules), ...);
  return rules;
}

const RuleInfo& rule_named_in(const std::string& specification) {
  const std::vector<RuleInfo>& rules = rule_catalogue();
  const auto rule = std::ranges::find(rules, specification_name(specification), &RuleInfo::name);
  if (rule != rules.end()) return *rule;
  std::vector<std::string> names;
  names.reserve(rules.size());
  for (const RuleInfo& known : rules) names.emplace_back(known.name);
  refuse("Unknown algorithm {}. The algorithms are {}; give each its own -a, as in -a snr -a nesa:zeta=0.5.",
         quote(specification_name(specification)), listing(names, names.size()));
}

}  // namespace

const std::vector<RuleInfo>& rule_catalogue() {
  static const std::vector<RuleInfo> kCatalogue = describe_all(Rule{});
  return kCatalogue;
}

Algorithm::Algorithm(const std::string& specification, const Matrices& matrices) {
  const RuleInfo& rule = rule_named_in(specification);
  Definition definition{specification, rule, parse_parameters(specification, rule.parameters)};
  for (const Field& field : kFields) {
    const std::string name(field.info.name);
    if (definition.given.numbers.contains(name))
      definition.parameters.*field.member = definition.given.numbers.at(name);
    const std::string text = definition.text_of(name);
    const bool is_word = name == "matrix" && (text == kIdentityGain || text == kNewtonGain);
    if (field.info.accepts_text != names_matrix || text.empty() || is_word) continue;
    definition.matrices[text] = matrices.contains(text) ? matrices.at(text) : read_matrix(text);
  }
  definition_ = std::make_shared<const Definition>(std::move(definition));
}

std::vector<Algorithm> Algorithm::sweep(const std::string& specification, const Matrices& matrices) {
  std::vector<Algorithm> algorithms;
  const std::vector<ParameterInfo>& parameters = rule_named_in(specification).parameters;
  for (const std::string& one : expand_sweeps(specification, parameters)) algorithms.emplace_back(one, matrices);
  Definition first = algorithms.front().definition();
  first.remark = sweep_remark(specification, parameters);
  algorithms.front().definition_ = std::make_shared<const Definition>(std::move(first));
  return algorithms;
}

const std::string& Algorithm::label() const { return definition_->label; }

}  // namespace lyapsim
