#pragma once

#include <algorithm>
#include <cmath>
#include <exception>
#include <functional>
#include <string>
#include <utility>

#include "host/base/system/stopwatch.hpp"
#include "lyapsim/result.hpp"

// Theory counts its work in the seconds that a nominal core would take. No result depends on a clock.
namespace lyapsim {

// The speed of that core, in multiply-adds a second.
inline constexpr double kDenseSpeed = 3e9;
inline constexpr double kStreamingSpeed = 1e9;

// What each task of theory may cost. Work that is estimated to cost more is skipped, and work that turns out to is
// stopped.
struct Budget {
  double seconds = 60;
  double bytes = 2e9;
  double search_seconds = 3;  // for other values of an algorithm's parameters
  bool seeks_optimum = true;  // if not, only a rule that fails gets such a search
  bool advises = true;        // if not, none does
};

class OutOfWork : public std::exception {};

// The work that is left to the task at hand. Every long loop spends from it.
class Allowance {
 public:
  // Is told of the task and the seconds so far, several times a second. It may throw, to stop the work.
  using Listener = std::function<void(const std::string& task, double seconds)>;

  // While it lasts, no more than this may be spent.
  class Limit {
   public:
    Limit(Allowance& allowance, double seconds)
        : allowance_(allowance),
          most_(std::exchange(allowance.most_, std::min(allowance.most_, allowance.spent_ + seconds))) {}
    Limit(const Limit&) = delete;
    Limit& operator=(const Limit&) = delete;
    ~Limit() { allowance_.most_ = most_; }

   private:
    Allowance& allowance_;
    double most_;
  };

  explicit Allowance(Listener listener = {}) : listener_(std::move(listener)) {}

  void begin(std::string task, double seconds);
  // Call before the work. Throws OutOfWork if there is not as much left.
  void spend(double seconds);
  // Work that has limits of its own counts towards the total alone.
  void count(double seconds) { earlier_ += seconds; }
  // Tells the listener now, ahead of a long call.
  void report();
  [[nodiscard]] double left() const { return most_ - spent_; }
  // On all tasks so far.
  [[nodiscard]] double total() const { return earlier_ + spent_; }

 private:
  Listener listener_;
  Stopwatch stopwatch_;
  std::string task_;
  double earlier_ = 0, spent_ = 0, most_ = HUGE_VAL, reported_ = 0;
};

Diagnosis too_costly(std::string what, double seconds, double bytes, const Budget& budget);

}  // namespace lyapsim
