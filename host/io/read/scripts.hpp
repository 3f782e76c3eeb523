#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "host/base/text/specification.hpp"
#include "host/equations/syntax.hpp"

// Finds the .rule and .problem files that specifications name. All of it throws InputError.
namespace lyapsim {

inline constexpr std::string_view kRuleEnding = ".rule";
inline constexpr std::string_view kProblemEnding = ".problem";

// Whether the specification's name has this ending, in any letter case.
bool names_script(std::string_view specification, std::string_view ending);

// The file of the specification's name, or else the gallery's.
equations::Source read_script(std::string_view specification);

// The gallery's files with this ending.
std::vector<equations::Source> gallery(std::string_view ending);

}  // namespace lyapsim
