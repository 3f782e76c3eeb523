#pragma once

#include <cstdint>
#include <vector>

#include "host/statistics/moments.hpp"
#include "kernels/simulator.hpp"

namespace lyapsim {

// Gathers one algorithm's statistics at one checkpoint, from snapshots in the order of their replications.
class Recorder {
 public:
  // A replication with a coordinate beyond this, or not a number, has overflowed. Its fourth power is still finite.
  static constexpr double kOverflow = 1e60;

  Recorder(const std::vector<double>& theta_star, Detail detail);

  void add(const Snapshot& snapshot);

  [[nodiscard]] Checkpoint finish(std::int64_t iteration, double scaling_exponent) const;

 private:
  Eigen::VectorXd theta_star_;
  Moments errors_, increments_;
  std::int64_t overflowed_ = 0;
};

}  // namespace lyapsim
