#include "host/simulate/reference/expectation.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

namespace lyapsim {
namespace {

double largest_entry(const std::vector<double>& x) {
  double size = 0;
  for (const double value : x) size = std::max(size, std::abs(value));
  return size;
}

// Infinite if either has a NaN.
double largest_difference(const std::vector<double>& expected, const double* actual) {
  double size = 0;
  for (const double value : expected) {
    const double difference = std::abs(value - *actual++);
    size = std::isnan(difference) ? HUGE_VAL : std::max(size, difference);
  }
  return size;
}

}  // namespace

Expectation::Expectation(const Plan& plan, std::int64_t first, std::int64_t count, std::vector<std::int64_t> steps)
    : first_(first), count_(count), steps_(std::move(steps)), states_(plan.algorithms.size()) {
  for (int m = 0; m < std::ssize(states_); ++m) {
    titles_.push_back(plan.algorithms[m].title);
    for (std::int64_t r = first; r < first + count; ++r) states_[m].push_back(run_reference(plan, m, r, steps_));
  }
}

Expectation::Outcome Expectation::check(Simulator& simulator, double rounding) const {
  Outcome outcome{.paths = static_cast<int>(std::ssize(states_) * count_)};
  std::set<std::pair<int, std::int64_t>> parted;
  simulator.start({first_, count_});
  for (std::size_t k = 0; k < steps_.size(); ++k) {
    simulator.advance(steps_[k] - (k == 0 ? 0 : steps_[k - 1]) - 1);
    simulator.observe(1);
    for (int m = 0; m < std::ssize(states_); ++m) {
      const Snapshot snapshot = simulator.snapshot(m);
      for (std::int64_t r = 0; r < count_; ++r) {
        const ReferenceRun& expected = states_[m][r][k];
        const std::size_t row = r * expected.theta.size();
        const double size = largest_entry(expected.theta);
        const double difference = largest_difference(expected.theta, &snapshot.theta[row]);
        // An increment is about 1/n of θ, and is held to that much finer a margin.
        const double fine_size = largest_entry(expected.increment) + 10 * size / static_cast<double>(steps_[k]);
        const bool equal = difference <= rounding * size && snapshot.guarded[r] == expected.guarded &&
                           largest_difference(expected.increment, &snapshot.increment[row]) <= rounding * fine_size;
        if (equal && size > 0) outcome.largest_difference = std::max(outcome.largest_difference, difference / size);
        if (equal || !parted.emplace(m, r).second) continue;
        ++(expected.met_tie ? outcome.excused : outcome.wrong);
        if (!expected.met_tie && outcome.first_fault.empty()) {
          outcome.first_fault = fmt::format("{}, replication {}, step {}: off by {:.2g} of {:.2g}", titles_[m],
                                            first_ + r, steps_[k], difference, size);
        }
      }
    }
  }
  return outcome;
}

}  // namespace lyapsim
