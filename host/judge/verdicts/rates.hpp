#pragma once

#include <Eigen/Core>
#include <span>

#include "lyapsim/result.hpp"

// How fast a run's error falls.
namespace lyapsim {

// Of each coordinate, unscaled.
Eigen::ArrayXd square_errors(const Checkpoint& at, double scaling_exponent);

// The power of n by which something went from one value to another, and by which the mean-square error did.
double rate_between(const Checkpoint& earlier, const Checkpoint& last, double before, double now);
std::optional<double> rate_of(const Checkpoint* earlier, const Checkpoint& last, double scaling_exponent);

// The steps in which the root-mean-square error last fell tenfold, before rounding stopped it. There are none unless it
// fell faster than any noise would let it.
std::optional<double> steps_for_a_digit(std::span<const Checkpoint> all, double scaling_exponent);

}  // namespace lyapsim
