#pragma once

#include "kernels/core/measure/bellman.hpp"

namespace lyapsim {

// A replication with a coordinate beyond this, or not a number, has overflowed. Its fourth power is still finite.
inline constexpr double kOverflow = 1e60;

// Counts and sums over replications. All but `overflowed` leave out those that have.
struct Tally {
  std::int64_t overflowed = 0;
  std::int64_t optimal = 0;  // greedy policies
  std::int64_t guarded = 0;  // samples left out; or, where equations run, replications that have failed
  std::int64_t coupled = 0;  // replications behind the next two
  double distance = 0;       // Σ |θ − θ^SNR|²
  double distance_squared = 0;

  friend LYAPSIM_PORTABLE Tally operator+(const Tally& a, const Tally& b) {
    return {a.overflowed + b.overflowed, a.optimal + b.optimal,   a.guarded + b.guarded,
            a.coupled + b.coupled,       a.distance + b.distance, a.distance_squared + b.distance_squared};
  }
};

// What a back end has observed of one replication.
struct Observed {
  const double* theta;
  const double* increment;
  const double* partner;  // SNR's θ on the same path, if the run has it
  double guarded;
  bool may_fail;  // and then `guarded` tells whether it has, which counts though it has overflowed
};

LYAPSIM_PORTABLE bool in_range(const double* x, int size) {
  bool within = true;
  for (int k = 0; k < size; ++k) within = within && std::abs(x[k]) <= kOverflow;
  return within;
}

// ‖θ − θ*‖, which is infinite for a replication that has overflowed.
LYAPSIM_PORTABLE double error_norm(const Observed& one, const Tally& tally, const double* theta_star, int dimension) {
  if (tally.overflowed > 0) return HUGE_VAL;
  double sum = 0;
  for (int k = 0; k < dimension; ++k) sum += (one.theta[k] - theta_star[k]) * (one.theta[k] - theta_star[k]);
  return std::sqrt(sum);
}

// The Bellman error of a replication that has overflowed is infinite. `values` and `stride` are as for `assess`.
LYAPSIM_PORTABLE Tally tally_of(const Observed& one, const BellmanModel& model, double* values, std::ptrdiff_t stride,
                                double& bellman_error) {
  const int d = model.dimension;
  bellman_error = HUGE_VAL;
  if (!in_range(one.theta, d) || !in_range(one.increment, d))
    return {1, 0, one.may_fail ? static_cast<std::int64_t>(one.guarded) : 0};
  Tally tally{0, 0, static_cast<std::int64_t>(one.guarded)};
  if (model.states > 0) {
    const Assessment assessment = assess(model, one.theta, values, stride);
    bellman_error = assessment.bellman_error;
    tally.optimal = assessment.optimal ? 1 : 0;
  }
  if (one.partner != nullptr && in_range(one.partner, d)) {
    tally.coupled = 1;
    for (int k = 0; k < d; ++k) tally.distance += (one.theta[k] - one.partner[k]) * (one.theta[k] - one.partner[k]);
    tally.distance_squared = tally.distance * tally.distance;
  }
  return tally;
}

}  // namespace lyapsim
