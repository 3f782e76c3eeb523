#pragma once

#include <map>
#include <span>
#include <string>
#include <string_view>

// "name" or "name:key=value,key=value": how users give a built-in problem or an algorithm.
namespace lyapsim {

struct ParameterInfo {
  std::string_view name;
  std::string_view meaning;
  double fallback;
  bool (*accepts)(double value);
  std::string_view range;  // what `accepts` accepts, to follow "must be"
};

using ParameterValues = std::map<std::string, double>;

std::string_view specification_name(std::string_view specification);

// The value of every declared parameter, given or not. Throws InputError.
ParameterValues parse_parameters(std::string_view specification, std::span<const ParameterInfo> declared);

}  // namespace lyapsim
