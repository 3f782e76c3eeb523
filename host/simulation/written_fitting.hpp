#pragma once

#include "host/algorithms/algorithm.hpp"
#include "host/algorithms/written.hpp"
#include "host/problems/instance.hpp"

namespace lyapsim {

// The equations of a rule that its user wrote, or of a built-in one on a written problem, checked against the problem.
// `fitted` has all else. Throws InputError.
std::shared_ptr<const WrittenAlgorithm> fit_equations(const Algorithm::Definition& algorithm,
                                                      const FittedAlgorithm& fitted, const Instance& instance);

}  // namespace lyapsim
