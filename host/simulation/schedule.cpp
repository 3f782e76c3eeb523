#include "host/simulation/schedule.hpp"

#include <algorithm>
#include <cmath>

namespace lyapsim {

std::vector<std::int64_t> schedule(std::int64_t iterations, int per_decade) {
  const double nearest = 1 + 0.8 / per_decade;  // a checkpoint closer to the last than this would say nothing new
  std::vector<std::int64_t> checkpoints;
  for (double k = 0;; ++k) {
    const std::int64_t n = std::llround(std::pow(10, k / per_decade));
    if (static_cast<double>(n) * nearest > static_cast<double>(iterations)) break;
    if (checkpoints.empty() || n > checkpoints.back()) checkpoints.push_back(n);
  }
  checkpoints.push_back(iterations);
  return checkpoints;
}

std::optional<std::size_t> latest_before(const std::vector<std::int64_t>& checkpoints, double factor) {
  const auto later = std::ranges::upper_bound(
      checkpoints, static_cast<std::int64_t>(static_cast<double>(checkpoints.back()) / factor));
  if (later == checkpoints.begin()) return std::nullopt;
  return later - checkpoints.begin() - 1;
}

std::optional<std::size_t> decade_before(const std::vector<std::int64_t>& checkpoints) {
  return latest_before(checkpoints, 10);
}

}  // namespace lyapsim
