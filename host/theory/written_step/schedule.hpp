#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "host/equations/program.hpp"

namespace lyapsim {

// How some terms depend on n, apart from smoothly: their period, as in n % 10, and each step after which they jump
// otherwise, as in n == 500. Throws Unpredictable if that is more than theory can follow.
std::pair<std::int64_t, std::vector<std::int64_t>> read_schedule(const std::vector<equations::Term>& terms);

// As in top = max(top, x), or top = where(x > top, x, top).
bool keeps_extreme(const equations::State& state);

// A counter with no closed form, which tests its own value or that of another, as for epochs that double.
bool jumps_by_itself(const equations::State& counter);

// Whether n reaches any of the terms other than through a comparison that depends on n alone.
bool varies_between_tests(const std::vector<equations::Term>& terms);

}  // namespace lyapsim
