#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "kernels/core/random/alias.hpp"
#include "kernels/interface/fast_path.hpp"

// The state of replications in the middle of a run, in a shape that belongs to no back end.
namespace lyapsim {

struct AlgorithmState {
  Representation representation = Representation::plain;
  std::int64_t slots = 0;
  std::vector<double> values;  // a row of slots for each replication

  // Throws unless it is of this representation and size.
  void check(Representation own_representation, std::int64_t own_slots) const;
};

// A file that a rank has written, and the replications for which it still counts.
struct StatePart {
  std::string file;
  std::int64_t first = 0;
  std::int64_t count = 0;
};

// Replications first, …, first + count − 1, all after the same number of steps. The rows go on to a multiple of
// eight if a back end keeps those, and there are none before the first step.
struct BatchState {
  std::int64_t first = 0;
  std::int64_t count = 0;
  std::int64_t steps = 0;
  std::vector<Mode> modes;
  std::vector<AlgorithmState> algorithms;
  std::vector<StatePart> parts;  // in order, if the rows are in files and not here

  [[nodiscard]] bool has_state() const { return !algorithms.empty() || !parts.empty(); }

  // The replications from `offset` on, `size` of them or fewer.
  [[nodiscard]] BatchState slice(std::int64_t offset, std::int64_t size) const;
  // Adds the replications that follow these.
  void append(const BatchState& next);
};

}  // namespace lyapsim
