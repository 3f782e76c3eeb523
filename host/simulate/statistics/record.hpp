#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "host/simulate/statistics/histogram.hpp"
#include "kernels/interface/measurement.hpp"
#include "lyapsim/result.hpp"

namespace lyapsim {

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
  // After which only its distributions can be read.
  void forget_sums() {
    for (auto& [first, node] : nodes) node.sums = {};
  }

  // Nothing if its histograms of the coordinates lack some replications. The prediction has a limit.
  [[nodiscard]] std::optional<Kolmogorov> kolmogorov(const Checkpoint& finished, const Prediction& prediction) const;
  [[nodiscard]] std::int64_t replications() const;

  Detail detail = Detail::covariances;
  std::map<std::int64_t, Node> nodes;  // by their first replication
  std::vector<double> theta;           // a row for each of the first replications
  Distributions distributions;
  std::int64_t counted = 0;  // replications that it has forgotten, but for their place in those histograms
};

// n^ρ·E‖θ − θ*‖² from the checkpoint's mean and spread. The interval takes the variance of ‖θ − θ*‖² from the law of
// that norm, or without it leaves out the errors' skewness.
Estimate mean_square_error(const Checkpoint& checkpoint, std::int64_t replications, double scaling_exponent,
                           const std::optional<EmpiricalLaw>& norm);

}  // namespace lyapsim
