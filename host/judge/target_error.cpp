#include "host/judge/target_error.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/system/communicator.hpp"
#include "host/base/text/wording.hpp"
#include "host/simulate/plan/simulator.hpp"
#include "host/simulate/run_time.hpp"

namespace lyapsim {

std::int64_t TargetError::replications_wanted(const Progress& progress) {
  if (!settings_.until_error) return 0;
  double widest = 0;
  for (std::size_t a = 0; a < progress.records.size(); ++a) {
    const Checkpoint last =
        progress.records[a].back().finish(settings_.iterations, {.control_covariances = covariances_of(control_, a)});
    const Estimate& trace = reported_spread(last).trace;
    const double width = std::max(trace.interval.upper / trace.value - 1, 1 - trace.interval.lower / trace.value);
    if (last.overflowed == 0 && width > widest) widest = width;
  }
  if (widest <= *settings_.until_error) return 0;
  const auto replications = static_cast<double>(settings_.replications);
  if (settings_.replications >= settings_.max_replications) {
    warn_(fmt::format("At the limit of {} replications, a trace is known only to within {}%. Raise {}.",
                      figure(replications), figure(100 * widest), spelled("max-replications")));
    return 0;
  }
  const double needed_growth = std::pow(widest / *settings_.until_error, 2);
  if (!std::exchange(has_grown_, true)) mention_control(needed_growth * replications);
  // A small sample says little about its own tails, so the run grows by steps.
  const double chunks = std::ceil(std::clamp(1.05 * needed_growth, 1.1, 8.0) * replications / kSmallestChunk);
  return std::min(static_cast<std::int64_t>(chunks) * kSmallestChunk, settings_.max_replications);
}

void TargetError::mention_control(double replications) const {
  constexpr double kLong = 30;  // seconds
  if (control_ != nullptr || instance_.problem.written() != nullptr) return;
  const int cores = settings_.threads * (communicator_of(settings_) != nullptr ? communicator_of(settings_)->size : 1);
  double seconds = 0;
  for (const FittedAlgorithm& fitted : all_fitted_)
    seconds += estimate_seconds(fitted, instance_, settings_.iterations);
  if (seconds * std::min(replications, static_cast<double>(settings_.max_replications)) < kLong * cores) return;
  warn_(fmt::format("That precision needs about {} replications. With {}, most rules need far fewer.",
                    figure(two_digits(replications)), spelled("estimator", "controlled")));
}

}  // namespace lyapsim
