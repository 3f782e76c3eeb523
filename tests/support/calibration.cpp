#include "tests/support/calibration.hpp"

#include "host/api/runner.hpp"
#include "host/judge/comparison.hpp"
#include "tests/support/random_problems.hpp"

namespace lyapsim::test {

std::vector<Calibration> calibrate(std::uint64_t number, std::int64_t replications, std::int64_t iterations) {
  const auto family = static_cast<Family>(number % 3);
  const auto [problem, description] = random_problem(family, number);
  Experiment experiment{{}, {Algorithm("snr"), Algorithm("zap")}};
  experiment.replications = replications;
  experiment.iterations = iterations;
  experiment.seed = number + 1;
  const Monitor silent;
  Progress progress;
  Runner runner(problem, experiment, silent);
  const Result sound = runner.run(progress, nullptr);
  Result faulty = run(random_problem(family, number, 1.2).problem, experiment);

  std::vector<Calibration> verdicts;
  for (std::size_t a = 0; a < sound.algorithms.size(); ++a) {
    // The faulty run's iterates, with their errors taken from the sound problem's solution.
    AlgorithmResult& planted = faulty.algorithms[a];
    planted.prediction = sound.algorithms[a].prediction;
    for (Checkpoint& checkpoint : planted.checkpoints) {
      for (std::size_t k = 0; k < checkpoint.mean_error.size(); ++k)
        checkpoint.mean_error[k] += faulty.problem.theta_star[k] - sound.problem.theta_star[k];
    }
    verdicts.push_back(
        {description, planted.label, sound.algorithms[a].comparison.value(),
         compare(runner.instance(), sound.settings, runner.predictions().value().entries[a], planted, {})});
  }
  return verdicts;
}

}  // namespace lyapsim::test
