#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

namespace lyapsim {

// Finds how many steps take about a given time, as it goes.
class StepsPerCall {
 public:
  using Clock = std::chrono::steady_clock;

  StepsPerCall(std::chrono::duration<double> target, std::int64_t most) : target_(target), most_(most) {}

  [[nodiscard]] std::int64_t steps() const { return steps_; }

  // It grows by degrees, since a few steps are a poor guide to many.
  void record(std::int64_t steps, Clock::duration elapsed) {
    const double fitting = static_cast<double>(steps) * (target_ / (elapsed + std::chrono::microseconds(1)));
    if (steps < steps_ && elapsed < target_) return;
    steps_ = static_cast<std::int64_t>(std::clamp(fitting, 1.0, static_cast<double>(std::min(4 * steps_, most_))));
  }

 private:
  std::chrono::duration<double> target_;
  std::int64_t most_;
  std::int64_t steps_ = 1;
};

}  // namespace lyapsim
