// For other_models.py: prints the seconds that a run takes to simulate and to gather its statistics, without its
// theory, and then what lyapsim estimates for them. For each built-in rule, the seconds of its moments at finite n
// follow, and whether those are exact, approximate or skipped.
//
//   lyapsim_simulation_timer run PROBLEM ...
#include "host/simulation/simulation.hpp"

#include <iostream>

#include "host/analysis/advice.hpp"
#include "host/analysis/moment_allowance.hpp"
#include "host/simulation/backends.hpp"
#include "host/simulation/fitting.hpp"
#include "host/simulation/make_plan.hpp"
#include "host/theory/finite_n.hpp"
#include "tools/cli/arguments.hpp"

namespace lyapsim {
namespace {

void time_moments(const Instance& instance, const FittedAlgorithm& fitted, const Experiment& experiment,
                  const std::vector<std::int64_t>& checkpoints) {
  Stopwatch stopwatch;
  Predictor predictor(instance, experiment.iterations, {}, stopwatch);
  const Predictor::WithTheory subject = predictor.with_theory(fitted);
  Prediction prediction = subject.theory.predict(subject.algorithm);
  const MomentAllowance allowance = allowance_in_run(fitted, instance, experiment);
  const FiniteRequest request{.checkpoints = checkpoints,
                              .initial_error = initial_error(instance, experiment, subject),
                              .tolerance = experiment.tolerance,
                              .seconds = allowance.seconds,
                              .with_settling = true,
                              .exact_seconds = allowance.exact_seconds};
  const Stopwatch moments;
  add_finite_n(subject.theory, subject.algorithm, request, stopwatch, prediction);
  const char* const kind = prediction.finite_n.empty() ? "approximate" : "exact";
  std::cout << ' ' << moments.seconds() << ' ' << (prediction.at_n ? kind : "skipped");
}

}  // namespace
}  // namespace lyapsim

int main(int argc, char** argv) try {
  using namespace lyapsim;
  set_option_spelling(cli::as_flag);
  const std::optional<cli::Request> request = cli::parse_arguments(argc, argv);
  if (!request) return 0;
  auto [problem, experiment] = request->describe();
  const Warn ignore = [](const std::string& /*warning*/) {};
  const Instance instance(problem.definition(), experiment.sampling, ignore);
  experiment.sampling = instance.chain.sampling;
  choose_hardware(experiment, ignore);

  const Stopwatch stopwatch;
  const Plan plan = make_plan(instance, fit_all(experiment.algorithms, instance, experiment.precision), experiment);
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
  for (const FittedAlgorithm& fitted : plan.algorithms) {
    if (!fitted.is_users()) time_moments(instance, fitted, experiment, progress.checkpoints);
  }
  std::cout << '\n';
} catch (const std::exception& error) {
  std::cerr << "lyapsim: " << error.what() << '\n';
  return 2;
}
