#pragma once

#include "host/theory/allowance.hpp"
#include "host/theory/moments/moment_recursion.hpp"

namespace lyapsim {

// What the randomness of the samples' matrices would do to a recursion, if its coefficients stayed as they are late in
// a run. Near the edge of stability it multiplies the variances, and so too any error in its own estimate.
struct LateStep {
  enum class Stability : std::uint8_t {
    unknown,  // the chain has several modes, or the solver fails
    stable,
    barely_unstable,  // by less than estimated moments can resolve
    unstable,
  };

  LateStep() = default;
  // The step n must end a period.
  LateStep(const MomentRecursion& moments, std::int64_t n, Allowance& allowance);

  // Whether this many even points, in place of all samples, leave the variances within about 4 %.
  [[nodiscard]] bool is_resolved_by(double points) const;
  // The largest factor between a variance and the other's, less 1.
  [[nodiscard]] double gap_to(const LateStep& other) const;

  Stability stability = Stability::unknown;
  // If it is stable: the variances, and the largest factor by which that randomness raises one.
  Eigen::VectorXd variances;
  double amplification = 1;
};

}  // namespace lyapsim
