#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>
#include "lyapsim/result.hpp"

// "name" or "name:key=value,key=value": how users give a built-in problem or an algorithm.
namespace lyapsim {

struct ParameterInfo {
  std::string_view name;
  std::string_view meaning;
  double fallback;
  bool (*accepts)(double value);  // null if it takes no number
  std::string_view range;         // all that it takes, to follow "must be"; empty if that is just its two words
  bool takes_matrix = false;
  std::string_view fallback_text{}, other_text{};  // the words that it takes

  [[nodiscard]] std::string range_text() const {
    return range.empty() ? std::string(fallback_text) + " or " + std::string(other_text) : std::string(range);
  }
  [[nodiscard]] bool is_word(std::string_view text) const {
    return !text.empty() && (text == fallback_text || text == other_text);
  }
  [[nodiscard]] bool accepts_text(std::string_view text) const {
    return is_word(text) || (takes_matrix && !text.empty());
  }
};

using ParameterValues = std::map<std::string, double>;

struct ParsedParameters {
  ParameterValues numbers;
  std::map<std::string, std::string> texts;
  std::map<std::string, Interval> tuned;  // given as tune(low,high). Until then, `numbers` has its lower end.
};

std::string_view specification_name(std::string_view specification);

// The value of every declared parameter that is given, or whose default is not NaN. Throws InputError.
ParsedParameters parse_parameters(std::string_view specification, std::span<const ParameterInfo> declared);

// One "key=value" of a specification. Its texts are parts of that.
struct GivenParameter {
  const ParameterInfo& info;
  std::string_view text;
};
// Throws InputError.
std::vector<GivenParameter> given_parameters(std::string_view specification, std::span<const ParameterInfo> declared);

// At the separators that are outside brackets.
std::vector<std::string_view> split_outside_brackets(std::string_view text, char separator);

// Of a text such as "linspace(0,1,5)", if it calls this function.
std::optional<std::vector<std::string_view>> arguments_of(std::string_view text, std::string_view function);

// A number, or a fraction in round brackets.
std::optional<double> parse_value(std::string_view text);

// The specification with these values in place of its own. It leaves out those that are the defaults.
std::string with_values(std::string_view specification, std::span<const ParameterInfo> declared,
                        const ParameterValues& values);

}  // namespace lyapsim
