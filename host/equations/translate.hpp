#pragma once

#include "host/equations/program.hpp"
#include "host/equations/syntax.hpp"
#include "lyapsim/matrix.hpp"

// Checks a script, and adds it to a program. Both functions throw InputError.
namespace lyapsim::equations {

using Arrays = std::map<std::string, Array>;

// What a script is given besides its text.
struct Given {
  const std::map<std::string, double>& parameters;  // that replace the defaults
  const Arrays& arrays;
  const Script* behaviour = nullptr;  // for a rule that has none
};

// The name under which the arrays hold the matrix of a parameter, or `prior`. No text in quotes can be this.
inline std::string array_for(std::string_view name) { return "\n" + std::string(name); }

inline constexpr int kLargestWrittenProblem = 1000;

// For an empty program. `sample.solution` is the one that the script states, if it does.
void add_problem(const Script& script, const Given& given, Program& program);

// For a program that has its problem.
void add_rule(const Script& script, const Given& given, Program& program);

}  // namespace lyapsim::equations
