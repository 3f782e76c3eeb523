#pragma once

#include <optional>

#include "host/model/problems/rescaling.hpp"
#include "host/simulate/plan/plan.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// A written rule, fitted to the identified part of a problem with dependent features. Theory can follow it there only
// if it treats all directions alike, so there is nothing unless a trial gives the same iterates both ways.
std::optional<FittedAlgorithm> fit_to_identified_part(const Algorithm& algorithm, const Instance& instance);

}  // namespace lyapsim
