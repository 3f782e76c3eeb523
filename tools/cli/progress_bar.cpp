#include "tools/cli/progress_bar.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <iostream>
#include <string>

#include "host/base/text/wording.hpp"

namespace lyapsim::cli {

ProgressBar::ProgressBar() : terminal_(isatty(STDERR_FILENO) == 1) {}

void ProgressBar::show(double done, double total) {
  const Reading now{Clock::now(), done};
  if (!last_) last_ = now;
  const double seconds = std::chrono::duration<double>(now.time - last_->time).count();
  if (!terminal_ || seconds < 0.2) return;
  // Recent seconds count most, since the first steps of some rules are much slower than the rest.
  const double latest = (done - last_->done) / seconds;
  rate_ = rate_ == 0 ? latest : rate_ + std::min(seconds / 2, 1.0) * (latest - rate_);
  last_ = now;
  constexpr int kWidth = 30;
  const std::string filled(static_cast<std::size_t>(kWidth * done / total), '#');
  std::cerr << fmt::format("\r[{:<{}}] {:3.0f}%  {:.2g} steps/s  {} left\033[K", filled, kWidth, 100 * done / total,
                           rate_, duration((total - done) / rate_));
  drawn_ = true;
}

void ProgressBar::show_theory(const std::string& task, double seconds) {
  if (!terminal_) return;
  std::cerr << fmt::format("\rTheory, for {} so far: {:.55}\033[K", duration(seconds), task);
  drawn_ = true;
}

void ProgressBar::clear() {
  if (drawn_) std::cerr << "\r\033[K";
  drawn_ = false;
}

}  // namespace lyapsim::cli
