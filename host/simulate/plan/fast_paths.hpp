#pragma once

#include "host/simulate/plan/plan.hpp"
#include "kernels/interface/fast_path.hpp"

namespace lyapsim {

FastPath fast_path_of(const Plan& plan, const FittedAlgorithm& algorithm);

}  // namespace lyapsim
