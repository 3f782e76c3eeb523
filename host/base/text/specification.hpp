#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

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
};

std::string_view specification_name(std::string_view specification);

// The value of every declared parameter that is given, or whose default is not NaN. Throws InputError.
ParsedParameters parse_parameters(std::string_view specification, std::span<const ParameterInfo> declared);

// One specification for each combination of the values that slashes part, as in zeta=0.5/1. Throws InputError.
std::vector<std::string> expand_sweeps(std::string_view specification, std::span<const ParameterInfo> declared);

// A sentence for each sweep that could be taken for a fraction, as gain=1/3 could. Empty if there is none.
std::string sweep_remark(std::string_view specification, std::span<const ParameterInfo> declared);

// The specification with these values in place of its own. It leaves out those that are the defaults.
std::string with_values(std::string_view specification, std::span<const ParameterInfo> declared,
                        const ParameterValues& values);

}  // namespace lyapsim
