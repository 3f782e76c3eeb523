#pragma once

#include <cstdint>
#include <vector>

#include "host/simulate/plan/plan.hpp"

namespace lyapsim {

// The update rules once more, as naively as possible: one replication, dense matrices, and a fresh solve at every step.
// It shares no algebra with the back ends, which are checked against it.
struct ReferenceRun {
  std::vector<double> theta;
  std::vector<double> increment;
  double guarded = 0;
  // Whether a greedy choice was within rounding of another, after which two correct runs may part for good.
  bool met_tie = false;
};

// The state after each of these steps, which ascend.
std::vector<ReferenceRun> run_reference(const Plan& plan, int algorithm, std::int64_t replication,
                                        const std::vector<std::int64_t>& steps);

}  // namespace lyapsim
