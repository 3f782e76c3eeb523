#include "host/theory/allowance.hpp"

#include "host/base/text/diagnosis.hpp"

namespace lyapsim {

void Allowance::begin(std::string task, double seconds) {
  task_ = std::move(task);
  earlier_ += std::exchange(spent_, 0);
  most_ = seconds;
}

void Allowance::spend(double seconds) {
  constexpr double kBetweenReports = 0.25;
  constexpr double kLongCall = 0.1;
  if ((spent_ += seconds) > most_) throw OutOfWork();
  if (listener_ && (seconds >= kLongCall || stopwatch_.seconds() >= reported_ + kBetweenReports)) report();
}

void Allowance::report() {
  reported_ = stopwatch_.seconds();
  if (listener_) listener_(task_, reported_);
}

Diagnosis too_costly(std::string what, double seconds, double bytes, const Budget& budget) {
  return {std::isfinite(budget.seconds) ? Obstacle::too_costly : Obstacle::too_large,
          {seconds, std::max(bytes, 1e6)},
          std::move(what)};
}

}  // namespace lyapsim
