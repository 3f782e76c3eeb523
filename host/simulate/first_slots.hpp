#pragma once

#include "host/simulate/plan/plan.hpp"

namespace lyapsim {

// The slots with which replications begin under an algorithm that runs from equations, a row each.
std::vector<double> first_slots(const Plan& plan, const RuleEquations& algorithm, std::int64_t first,
                                std::size_t count);

}  // namespace lyapsim
