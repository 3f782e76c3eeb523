#include "host/judge/slowness.hpp"

#include <cmath>

#include "host/base/text/wording.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/run_time.hpp"

namespace lyapsim {
namespace {

std::string hardware_options(const Hardware& hardware) {
  std::string text;
  if (hardware.backend != Backend::automatic) text += " " + spelled("backend", name(hardware.backend));
  if (hardware.instructions != InstructionSet::automatic) text += " " + spelled("simd", name(hardware.instructions));
  if (hardware.threads != 0) text += " " + spelled("threads", std::to_string(hardware.threads));
  return text;
}

// Watkins' rule keeps no matrix. Twice its least gain needs no theory to find, and an equal offset keeps its steps
// under 1. At a discount of 1 no such gain is known, and a smaller exponent needs none.
Algorithm lean_rule(const Mdp& mdp) {
  if (mdp.discount == 1) return Algorithm("watkins:exponent=0.7");
  return Algorithm(fmt::format("watkins:gain={0},offset={0}", two_digits(1 / (1 - mdp.discount))));
}

}  // namespace

std::optional<std::string> slowness(const Instance& instance, const Experiment& experiment,
                                    const std::vector<FittedAlgorithm>& all_fitted, int cores) {
  constexpr double kHour = 3600;
  const auto seconds = [&](const std::vector<FittedAlgorithm>& some, std::int64_t iterations) {
    double sum = 0;
    for (const FittedAlgorithm& fitted : some) sum += estimate_seconds(fitted, instance, iterations);
    return sum * static_cast<double>(experiment.replications) / cores;
  };
  const double whole = seconds(all_fitted, experiment.iterations);
  if (whole < kHour) return std::nullopt;
  std::vector<Algorithm> algorithms = experiment.algorithms;
  std::vector<FittedAlgorithm> cheaper = all_fitted;
  if (instance.problem.info().tabular()) {
    const Algorithm lean = lean_rule(instance.problem.decision()->mdp);
    if (const std::vector alone{fit(lean, instance)}; seconds(alone, experiment.iterations) < whole / 10) {
      algorithms = {lean};
      cheaper = alone;
    }
  }
  std::int64_t iterations = experiment.iterations;
  while (seconds(cheaper, iterations) > kHour / 6 && iterations >= 10) iterations /= 10;

  std::string command = experiment.base_command;
  for (const Algorithm& algorithm : algorithms) {
    const Algorithm::Definition& own = algorithm.definition();
    const double burn_in = std::floor(own.parameters.burn_in * static_cast<double>(iterations) /
                                      static_cast<double>(experiment.iterations));
    const bool shortened = burn_in < own.parameters.burn_in;
    command += " " + spelled("algorithm", shell_word(shortened ? own.with({{"burn-in", burn_in}}).label() : own.label));
  }
  if (experiment.replications != Settings{}.replications)
    command += " " + spelled("replications", std::to_string(experiment.replications));
  if (iterations != Settings{}.iterations || iterations < experiment.iterations)
    command += " " + spelled("iterations", std::to_string(iterations));
  return fmt::format("This run would take hours: roughly {} on {} cores. A cheaper one, of about {}, is:{}{}{}",
                     duration(whole), cores, duration(seconds(cheaper, iterations)),
                     experiment.base_command.empty() ? "" : " ", command, hardware_options(experiment));
}

}  // namespace lyapsim
