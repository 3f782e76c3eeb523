#include "host/theory/budget.hpp"

#include "host/text/wording.hpp"

namespace lyapsim {

void Stopwatch::begin(std::string task, double allowance) {
  task_ = std::move(task);
  allowance_ = allowance;
  deadline_ = seconds() + allowance;
}

void Stopwatch::check() {
  constexpr double kBetweenReports = 0.25;
  const double now = seconds();
  if (now >= reported_ + kBetweenReports) announce();
  if (now > deadline_) throw OutOfTime();
}

void Stopwatch::announce() {
  reported_ = seconds();
  if (listener_) listener_(task_, reported_);
}

std::string too_costly(std::string_view what, double seconds, double bytes, const Budget& budget) {
  return fmt::format("{} would take about {} and {}, so it was skipped; {}.", what, duration(seconds), byte_size(bytes),
                     std::isfinite(budget.seconds)
                         ? fmt::format("{} asks for it if memory allows", spelled("full-theory"))
                         : "it needs a machine with more memory");
}

std::string out_of_time(std::string_view what, const Stopwatch& stopwatch) {
  return fmt::format("{} was stopped when it had used its {}; {} lets it finish.", what,
                     duration(std::max(stopwatch.allowance(), 0.0)), spelled("full-theory"));
}

}  // namespace lyapsim
