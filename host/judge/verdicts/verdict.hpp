#pragma once

#include "host/judge/verdicts/evidence.hpp"

namespace lyapsim {

// The first verdict that applies, in the order of the enumeration. docs/verdicts.md gives the tests.
Comparison judge(const Evidence& evidence);

}  // namespace lyapsim
