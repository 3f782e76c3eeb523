#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "host/simulate/plan/state.hpp"
#include "host/simulate/statistics/record.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

// All that a run has done, and where it goes on.
struct Progress {
  std::vector<std::int64_t> checkpoints;
  std::vector<std::vector<Record>> records;  // by algorithm and checkpoint
  std::vector<BatchState> ranges;            // all replications, in order. Finished ones may have dropped their state.
  double seconds = 0;
  std::map<std::uint64_t, Tuning> tunings;  // by algorithm, of those that have been tuned so far

  [[nodiscard]] std::int64_t replications() const {
    return ranges.empty() ? 0 : ranges.back().first + ranges.back().count;
  }
  [[nodiscard]] std::int64_t iterations() const { return checkpoints.empty() ? 0 : checkpoints.back(); }
  [[nodiscard]] double steps_done() const;
  // Amid a batch, the state is with the simulator.
  [[nodiscard]] bool can_be_stored() const;

  // Throws InputError unless it can grow to these settings.
  void check_growth(const Settings& settings) const;

  // Sets the goal, for a new run or a longer one. The last chunk is done again if it was not full. Throws InputError.
  void aim_at(const Settings& settings, std::size_t algorithms, std::int64_t chunk, int dimension);

  // Joins a range to the one before it, if they are alike.
  void join_to_previous(std::size_t range);
};

}  // namespace lyapsim
