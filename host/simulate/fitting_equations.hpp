#pragma once

#include "host/model/algorithms/algorithm.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/model/problems/instance.hpp"

namespace lyapsim {

// The equations of a rule that its user wrote, or of a built-in one on a written problem, checked against the problem.
// `fitted` has all else. Throws InputError.
std::shared_ptr<const RuleEquations> fit_equations(const Algorithm::Definition& algorithm,
                                                   const FittedAlgorithm& fitted, const Instance& instance);

}  // namespace lyapsim
