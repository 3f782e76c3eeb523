#pragma once

#include <cstdint>

#include "lyapsim/result.hpp"

namespace lyapsim {

struct Evidence {
  const Prediction& prediction;
  const Checkpoint& last;
  const Checkpoint* earlier;  // about a decade before, if the run is that long
  std::int64_t replications;
  double tolerance;
  double magnitude;  // of θ* and the rewards: what makes an error huge or negligible
};

// The first verdict that applies, in the order of the enumeration. docs/verdicts.md gives the tests.
Comparison judge(const Evidence& evidence);

}  // namespace lyapsim
