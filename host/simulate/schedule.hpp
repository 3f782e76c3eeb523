#pragma once

#include <cstdint>
#include <optional>
#include <vector>

// The iterations at which a run takes statistics.
#include "lyapsim/settings.hpp"

namespace lyapsim {

// Evenly spaced in log n, from 1 to the first that is not before the last iteration.
std::vector<std::int64_t> regular_checkpoints(std::int64_t iterations, int per_decade);

// With four a decade: 1, 2, 3, 6, 10, 18, 32, 56, 100, …, and the last.
std::vector<std::int64_t> schedule(std::int64_t iterations, int per_decade);

inline bool has_even_checkpoints(const Settings& settings) {
  return settings.counts_episodes || settings.measure_every > 0;
}
// Of a run.
std::vector<std::int64_t> schedule(const Settings& settings);

// The latest checkpoint that is this many times or more before the last.
std::optional<std::size_t> latest_before(const std::vector<std::int64_t>& checkpoints, double factor);

// The latest checkpoint that is a decade or more before the last.
std::optional<std::size_t> decade_before(const std::vector<std::int64_t>& checkpoints);

}  // namespace lyapsim
