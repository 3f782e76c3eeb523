#pragma once

#include <atomic>
#include <future>
#include <mutex>

#include "host/base/system/stopwatch.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// Theory on a thread of its own, beside a simulation. The user's monitor is called on the user's thread alone.
class BackgroundTheory {
 public:
  // The work gets a monitor that lasts as long as this.
  explicit BackgroundTheory(const std::function<void(const Monitor&)>& work)
      : own_{.should_stop = [this] { return stops_.load(); },
             .on_theory =
                 [this](const std::string& task, double /*seconds*/) {
                   const std::scoped_lock lock(mutex_);
                   task_ = task;
                 }},
        done_(std::async(std::launch::async, work, std::cref(own_))) {}
  BackgroundTheory(const BackgroundTheory&) = delete;
  BackgroundTheory& operator=(const BackgroundTheory&) = delete;
  ~BackgroundTheory() { stops_ = true; }

  [[nodiscard]] bool is_done(std::chrono::milliseconds patience = {}) const {
    return done_.wait_for(patience) == std::future_status::ready;
  }

  // Throws what the work has thrown, or Interrupted if the monitor asks.
  void wait(const Monitor& monitor) {
    while (!is_done(std::chrono::milliseconds(200))) {
      if (monitor.should_stop && monitor.should_stop()) throw Interrupted("The run was stopped.");
      std::unique_lock lock(mutex_);
      const std::string task = task_;
      lock.unlock();
      if (monitor.on_theory && !task.empty()) monitor.on_theory(task, stopwatch_.seconds());
    }
    done_.get();
  }

 private:
  Stopwatch stopwatch_;
  std::atomic<bool> stops_ = false;
  std::mutex mutex_;
  std::string task_;
  Monitor own_;
  std::shared_future<void> done_;  // last, since its end waits for the thread
};

}  // namespace lyapsim
