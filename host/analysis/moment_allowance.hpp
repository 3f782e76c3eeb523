#pragma once

#include <cmath>

#include "host/algorithms/fitted.hpp"
#include "host/problems/instance.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// What an algorithm's moments at finite n may take, by estimate.
struct MomentAllowance {
  double seconds = HUGE_VAL;
  double exact_seconds = HUGE_VAL;  // past which they are approximated
};

// In a run. It leaves the hardware out of account, since results must not depend on that.
MomentAllowance allowance_in_run(const FittedAlgorithm& fitted, const Instance& instance, const Experiment& experiment);

}  // namespace lyapsim
