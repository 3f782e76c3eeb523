#pragma once

#include <algorithm>
#include <vector>

#include "host/simulate/cpu/measure.hpp"
#include "host/simulate/statistics/record.hpp"

namespace lyapsim::test {

// The statistics of made-up replications, a row of d numbers each, by way of chunks as a back end makes them.
inline Checkpoint checkpoint_of(const std::vector<double>& theta, const std::vector<double>& increment,
                                const std::vector<double>& theta_star, std::int64_t iteration,
                                Detail detail = Detail::covariances, bool backwards = false) {
  Plan plan{.theta_star = theta_star};
  plan.algorithms.emplace_back();
  const std::int64_t d = plan.dimension();
  const std::int64_t count = std::ssize(theta) / d;
  Record record{detail};
  for (std::int64_t k = 0, chunks = (count + 63) / 64; k < chunks; ++k) {
    const std::int64_t first = 64 * (backwards ? chunks - 1 - k : k);
    Measurement chunk{0, first, std::min<std::int64_t>(64, count - first)};
    const auto rows = [&](const std::vector<double>& all) {
      return std::vector(&all[first * d], &all[first * d] + chunk.count * d);
    };
    cpu::measure_chunk(plan, {{detail}}, {rows(theta), rows(increment), std::vector<double>(64)}, nullptr, chunk);
    record.add(std::move(chunk));
  }
  return record.finish(iteration, {});
}

}  // namespace lyapsim::test
