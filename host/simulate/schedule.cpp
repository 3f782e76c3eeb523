#include "host/simulate/schedule.hpp"

#include <algorithm>
#include <cmath>

namespace lyapsim {

std::vector<std::int64_t> regular_checkpoints(std::int64_t iterations, int per_decade) {
  std::vector<std::int64_t> checkpoints{1};
  for (double k = 1; checkpoints.back() < iterations; ++k) {
    if (const std::int64_t n = std::llround(std::pow(10, k / per_decade)); n > checkpoints.back())
      checkpoints.push_back(n);
  }
  return checkpoints;
}

std::vector<std::int64_t> schedule(std::int64_t iterations, int per_decade) {
  const double nearest = 1 + 0.8 / per_decade;  // a checkpoint closer to the last than this would say nothing new
  std::vector<std::int64_t> checkpoints = regular_checkpoints(iterations, per_decade);
  std::erase_if(checkpoints,
                [&](std::int64_t n) { return static_cast<double>(n) * nearest > static_cast<double>(iterations); });
  checkpoints.push_back(iterations);
  return checkpoints;
}

std::vector<std::int64_t> schedule(const Settings& settings) {
  constexpr std::int64_t kSingleEpisodes = 1000;
  constexpr std::int64_t kLaterCheckpoints = 100;
  const std::int64_t last = settings.iterations;
  if (!has_even_checkpoints(settings)) return schedule(last, settings.checkpoints_per_decade);
  std::vector<std::int64_t> checkpoints;
  std::int64_t stride = settings.measure_every;
  if (stride == 0) {
    for (std::int64_t n = 1; n <= kSingleEpisodes && n < last; ++n) checkpoints.push_back(n);
    stride = std::max<std::int64_t>((last - kSingleEpisodes + kLaterCheckpoints - 1) / kLaterCheckpoints, 1);
  }
  for (std::int64_t n = (checkpoints.empty() ? 0 : checkpoints.back()) + stride; n < last; n += stride)
    checkpoints.push_back(n);
  checkpoints.push_back(last);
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
