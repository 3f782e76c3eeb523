#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace lyapsim {

// The iterations at which a run takes statistics: 1, 2, 3, 6, 10, 18, 32, 56, 100, …, and the last.
struct Schedule {
  explicit Schedule(std::int64_t iterations);

  std::vector<std::int64_t> checkpoints;
  // The latest checkpoint that is a decade or more before the last.
  std::optional<std::size_t> decade_before;
};

}  // namespace lyapsim
