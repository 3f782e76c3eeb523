#include "host/driver/schedule.hpp"

#include <cmath>

namespace lyapsim {

Schedule::Schedule(std::int64_t iterations) {
  constexpr double kPerDecade = 4;
  constexpr double kNearest = 1.2;  // a checkpoint closer to the last than this would say nothing new
  for (int k = 0;; ++k) {
    const double n = std::round(std::pow(10, k / kPerDecade));
    if (n * kNearest > static_cast<double>(iterations)) break;
    if (n * 10 <= static_cast<double>(iterations)) decade_before = checkpoints.size();
    checkpoints.push_back(static_cast<std::int64_t>(n));
  }
  checkpoints.push_back(iterations);
}

}  // namespace lyapsim
