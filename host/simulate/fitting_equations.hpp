#pragma once

#include "host/model/algorithms/rule_equations.hpp"
#include "host/model/problems/instance.hpp"

namespace lyapsim {

// Checks a script, with its values and arrays, against the problem, and fills in the rest. If the goal is the mean
// of one of its measures over the run, that is a further measure. Throws InputError.
std::shared_ptr<const RuleEquations> fit_equations(RuleEquations own, const std::string& title,
                                                   const Instance& instance, const Goal& goal);

}  // namespace lyapsim
