#pragma once

#include <chrono>
#include <optional>
#include <string>

namespace lyapsim::cli {

// One line on standard error, with the rate and the time left, if that is a terminal.
class ProgressBar {
 public:
  ProgressBar();
  ~ProgressBar() { clear(); }
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;

  void show(double done, double total);
  void show_theory(const std::string& task, double seconds);
  void clear();

 private:
  using Clock = std::chrono::steady_clock;
  struct Reading {
    Clock::time_point time;
    double done;
  };

  bool terminal_;
  bool drawn_ = false;
  std::optional<Reading> last_;
  double rate_ = 0;
};

}  // namespace lyapsim::cli
