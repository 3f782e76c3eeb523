#pragma once

#include <algorithm>
#include <cstdint>

namespace lyapsim {

// Finds how many steps take about a given time, as it goes.
class StepsPerCall {
 public:
  StepsPerCall(double seconds, std::int64_t most) : target_(seconds), most_(most) {}

  [[nodiscard]] std::int64_t steps() const { return steps_; }

  // It grows by degrees, since a few steps are a poor guide to many.
  void record(std::int64_t steps, double seconds) {
    const double fitting = static_cast<double>(steps) * (target_ / (seconds + 1e-6));
    if (steps < steps_ && seconds < target_) return;
    steps_ = static_cast<std::int64_t>(std::clamp(fitting, 1.0, static_cast<double>(std::min(4 * steps_, most_))));
  }

 private:
  double target_;
  std::int64_t most_;
  std::int64_t steps_ = 1;
};

}  // namespace lyapsim
