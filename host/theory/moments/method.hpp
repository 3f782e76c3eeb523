#pragma once

#include "host/theory/moments/moment_path.hpp"

namespace lyapsim {

// Estimates of the nominal seconds for a single step, and for a block of many.
struct MomentCosts {
  double step, block;
};
// The samples serve for this many steps.
MomentCosts moment_costs(const Linearisation& linear, const Recursion& recursion, Sampler sampler,
                         double uses = HUGE_VAL);
// With a fixed matrix and white noise.
MomentCosts white_costs(const Recursion& recursion);

// A way to follow the moments.
struct MomentMethod {
  MomentMethod(const MomentCosts& own_costs, Sampler own_sampler, double tolerance, bool is_exact)
      : costs(own_costs), sampler(own_sampler), control{tolerance, costs.block / costs.step}, exact(is_exact) {}

  [[nodiscard]] double seconds_to(double n) const;

  MomentCosts costs;
  Sampler sampler;
  MomentPath::Control control;
  bool exact;
  double bytes = 0;
};

}  // namespace lyapsim
