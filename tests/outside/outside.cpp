#include <cmath>
#include <iostream>
#include <lyapsim/lyapsim.hpp>

// The mean of noisy numbers with variance 3 has the covariance 3.
int main() try {
  lyapsim::Experiment experiment;
  experiment.algorithms = {lyapsim::Algorithm("sa")};
  experiment.iterations = 100;
  const auto problem =
      lyapsim::Problem::from_arrays({{"A", {{}, {-1}}}, {"b", {{}, {2}}}, {"noise_covariance", {{}, {3}}}});
  const lyapsim::Result result = lyapsim::run(problem, experiment);
  std::cout << lyapsim::summary(result);
  return std::abs(result.algorithms[0].checkpoints.back().error.trace.value - 3) < 0.6 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
