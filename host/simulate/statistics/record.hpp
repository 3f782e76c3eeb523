#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "kernels/interface/measurement.hpp"
#include "lyapsim/result.hpp"

namespace lyapsim {

// How many of the first replications have the size of their error kept.
inline constexpr std::int64_t kNormRows = 65'536;

struct ControlCovariances;

// What is known of one algorithm at one checkpoint.
//
// Chunks merge along a binary tree that the replications' numbers fix: two neighbours of one size become one, if it
// would start at a multiple of its size. So the bits of the result do not depend on the order in which they arrive,
// and chunks that arrive in order take little room.
struct Record {
  struct Node {
    std::int64_t count = 0;
    ChunkSums sums;
  };

  // What a problem has to report, besides its errors.
  struct Extras {
    double scaling_exponent = 1;
    bool has_choice = false;
    std::size_t trajectories = 0;
    bool from_equations = false;
    std::vector<Measured> measures;  // with their names and lengths
    const ControlCovariances* control_covariances = nullptr;
    std::vector<bool> shares;  // whether each measure can only be 0 or 1
  };

  void add(Measurement&& chunk);

  // The last boundary between nodes that is not past this replication.
  [[nodiscard]] std::int64_t boundary_before(std::int64_t replication) const;
  // Forgets the replications from such a boundary on.
  void truncate(std::int64_t boundary, std::int64_t dimension);

  [[nodiscard]] Checkpoint finish(std::int64_t iteration, const Extras& extras) const;

  Detail detail = Detail::covariances;
  std::map<std::int64_t, Node> nodes;  // by their first replication
  // Of the first replications, one by one.
  std::vector<double> theta, bellman_errors;
  std::vector<double> error_norms;  // NaN for those that a checkpoint of format 1 had already measured
};

// n^ρ·E‖θ − θ*‖² from the checkpoint's mean and spread. The interval takes the variance of ‖θ − θ*‖² from these norms,
// or without them leaves out the errors' skewness.
Estimate mean_square_error(const Checkpoint& checkpoint, std::int64_t replications, double scaling_exponent,
                           const std::vector<double>& norms);

}  // namespace lyapsim
