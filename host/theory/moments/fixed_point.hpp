#pragma once

#include <cstdint>
#include <optional>

#include "host/theory/allowance.hpp"
#include "host/theory/moments/moment_recursion.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {

struct FixedPoint {
  std::optional<bool> stable;  // in the mean square; nothing if the solver cannot tell
  std::optional<Limit> limit;  // unscaled; nothing if it is unstable, or the solver does not converge
};

// Of the moments of a recursion whose coefficients tend to constants, and which keeps its increment. On a periodic
// chain they are those of the phase at step n, but for a clock's increments, which are pooled over a sweep.
FixedPoint fixed_point(const Linearisation& linear, const Recursion& recursion, std::int64_t n, Allowance& allowance);

}  // namespace lyapsim
