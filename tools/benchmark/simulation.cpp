// For other_models.py: prints the seconds that a run takes to simulate and to gather its statistics, without its
// theory, and then what lyapsim estimates for them.
//
//   lyapsim_simulation_timer run PROBLEM ...
#include "host/simulate/simulation.hpp"

#include <iostream>

#include "host/base/system/stopwatch.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/run_time.hpp"
#include "tools/cli/arguments.hpp"

int main(int argc, char** argv) try {
  using namespace lyapsim;
  set_option_spelling(cli::as_flag);
  const std::optional<cli::Request> request = cli::parse_arguments(argc, argv);
  if (!request) return 0;
  auto [problems, experiment] = request->describe();
  const Problem& problem = problems.front();
  const Warn ignore = [](const std::string& /*warning*/) {};
  const Instance instance(problem.definition(), experiment, ignore);
  experiment.sampling = instance.chain.sampling;
  choose_hardware(experiment, ignore);

  const Stopwatch stopwatch;
  const Plan plan = make_plan(instance, fit_all(experiment.algorithms, instance, experiment), experiment);
  Progress progress;
  const Monitor monitor;
  Simulation simulation(plan, make_simulator(plan, experiment), experiment, progress, nullptr, monitor);
  simulation.begin();
  simulation.run(std::vector<bool>(plan.algorithms.size(), true));
  const double seconds = stopwatch.seconds();

  double each = 0;
  for (const FittedAlgorithm& fitted : plan.algorithms)
    each += estimate_seconds(fitted, instance, experiment.iterations);
  std::cout << seconds << ' ' << each * static_cast<double>(experiment.replications) / experiment.threads;
  std::cout << '\n';
} catch (const std::exception& error) {
  std::cerr << "lyapsim: " << error.what() << '\n';
  return 2;
}
