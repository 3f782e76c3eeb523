#pragma once

#include <algorithm>
#include <cmath>

#include "tests/support/models.hpp"

namespace lyapsim::test {

// The largest difference, as a share of the largest expected entry.
inline double share_off(const std::vector<double>& found, const std::vector<double>& expected) {
  double gap = found.size() == expected.size() ? 0 : HUGE_VAL;
  double size = 0;
  for (std::size_t k = 0; k < std::min(found.size(), expected.size()); ++k)
    gap = std::max(gap, std::abs(found[k] - expected[k])), size = std::max(size, std::abs(expected[k]));
  return size > 0 ? gap / size : gap;
}

inline Result predicted(const Problem& problem, std::vector<Algorithm> algorithms, std::int64_t iterations = 100'000) {
  Experiment experiment{{}, std::move(algorithms)};
  experiment.iterations = iterations;
  return predict(problem, experiment);
}

inline Prediction prediction_of(const Problem& problem, const std::string& rule, std::int64_t iterations = 100'000) {
  return predicted(problem, {rule.find('\n') == std::string::npos ? Algorithm(rule) : Algorithm::from_equations(rule)},
                   iterations)
      .algorithms[0]
      .prediction;
}

}  // namespace lyapsim::test
