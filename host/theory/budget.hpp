#pragma once

#include <chrono>
#include <cmath>
#include <exception>
#include <functional>
#include <string>

namespace lyapsim {

// What theory may cost. Work that is estimated to cost more is skipped, and work that turns out to is cut off.
struct Budget {
  double seconds = 120;  // for all algorithms together
  double bytes = 2e9;
  double search_seconds = 3;  // for the best value of a parameter; with 0, only a rule that fails gets a search
};

// Estimates only: the speed of one core, in multiply-adds a second.
inline constexpr double kDenseSpeed = 3e9;
inline constexpr double kStreamingSpeed = 1e9;

class OutOfTime : public std::exception {};

// Keeps theory to its budget by the clock. Every long loop calls `check`.
class Stopwatch {
 public:
  // Is told of the task and the seconds so far, several times a second. It may throw, to stop the work.
  using Listener = std::function<void(const std::string& task, double seconds)>;

  explicit Stopwatch(Listener listener = {}) : listener_(std::move(listener)) {}

  [[nodiscard]] double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }
  // That the task was allowed.
  [[nodiscard]] double allowance() const { return allowance_; }
  [[nodiscard]] double left() const { return deadline_ - seconds(); }

  void begin(std::string task, double allowance);

  // Throws OutOfTime once the task has used its allowance.
  void check();

  // Reports at once, ahead of a long call that cannot be interrupted.
  void announce();

 private:
  using Clock = std::chrono::steady_clock;

  Listener listener_;
  Clock::time_point start_ = Clock::now();
  std::string task_;
  double allowance_ = HUGE_VAL, deadline_ = HUGE_VAL, reported_ = 0;
};

// "… would take about 3 min and 2 GB, so it was skipped", with the remedy.
std::string too_costly(std::string_view what, double seconds, double bytes, const Budget& budget);
// The same for work that was cut off.
std::string out_of_time(std::string_view what, const Stopwatch& stopwatch);

}  // namespace lyapsim
