// Uses the library directly: builds a model in code, asks theory for a gain that works, and checks it by simulation.
#include <iostream>
#include <lyapsim/lyapsim.hpp>
#include <string>

int main() try {
  const lyapsim::Problem problem = lyapsim::Problem::from_transitions(
      {
          // state, action, next state, probability, cost
          {"good", "run", "good", 0.7, 0},
          {"good", "run", "worn", 0.3, 0},
          {"worn", "run", "worn", 0.6, 2},
          {"worn", "run", "broken", 0.4, 10},
          {"worn", "repair", "good", 0.9, 4},
          {"worn", "repair", "worn", 0.1, 4},
          {"broken", "repair", "good", 0.5, 12},
          {"broken", "repair", "broken", 0.5, 12},
      },
      /*discount=*/0.8, lyapsim::Objective::minimise_cost);

  lyapsim::Experiment experiment;
  experiment.algorithms = {lyapsim::Algorithm("watkins")};
  const lyapsim::Prediction plain = lyapsim::predict(problem, experiment).algorithms[0].prediction;
  const double gain = 2 * plain.minimum_gain.value_or(0.5);
  std::cout << "Watkins' covariance is " << name(plain.status) << " at gain 1, so we try " << gain << ".\n\n";

  experiment.algorithms = {lyapsim::Algorithm("watkins:offset=10,gain=" + std::to_string(gain)),
                           lyapsim::Algorithm("snr")};
  experiment.iterations = 100'000;
  std::cout << lyapsim::summary(lyapsim::run(problem, experiment));
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
