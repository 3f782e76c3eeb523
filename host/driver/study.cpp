#include "host/driver/study.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "host/cluster/leader.hpp"
#include "host/driver/algorithm.hpp"
#include "host/driver/backends.hpp"
#include "host/driver/methods.hpp"
#include "host/driver/schedule.hpp"
#include "host/driver/tables.hpp"
#include "host/statistics/verdict.hpp"
#include "host/system/machine.hpp"
#include "host/text/wording.hpp"
#include "host/theory/finite_n.hpp"
#include "host/theory/ties.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

constexpr std::int64_t kMostReplications = 100'000'000;
constexpr std::int64_t kMostIterations = 1'000'000'000'000'000;

const Settings& checked_settings(const Experiment& e) {
  const auto check_range = [](std::string_view option, std::int64_t value, std::int64_t least, std::int64_t most) {
    if (value >= least && value <= most) return;
    refuse("{} must be from {} to {}, not {}.", option, least, figure(static_cast<double>(most)), value);
  };
  check_range("--replications", e.replications, 2, kMostReplications);
  check_range("--max-replications", e.max_replications, 2, kMostReplications);
  check_range("--iterations", e.iterations, 1, kMostIterations);
  check_range("--threads (0 takes every core)", e.threads, 0, 1024);
  check_range("--steps-per-launch (0 sizes them by time)", e.steps_per_launch, 0, 1 << 20);
  check_range("--checkpoints-per-decade", e.checkpoints_per_decade, 1, 100);
  check_range("--trajectories", e.trajectories, 0, 1000);
  if (!(e.tolerance >= 0 && e.tolerance <= 1)) {
    refuse("--tolerance must be from 0 to 1, not {}. Write 10 per cent as 0.1 or 10%.", e.tolerance);
  }
  if (e.until_error && !(*e.until_error > 0 && *e.until_error < 1)) {
    refuse("--until-error must be above 0 and below 1, not {}. Write 2 per cent as 0.02 or 2%.", *e.until_error);
  }
  if (e.algorithms.empty()) refuse("The experiment has no algorithms. Add one, such as snr.");
  return e;
}

double seconds_since(std::chrono::steady_clock::time_point start) {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

}  // namespace

Study::Study(const Problem& problem, const Experiment& experiment, const Monitor& monitor)
    : problem_(problem),
      experiment_(experiment),
      monitor_(monitor),
      result_{.version = std::string(version()), .settings = checked_settings(experiment)},
      instance_([&] {
        for (const std::string& warning : problem.definition().remarks.warnings) warn(warning);
        return Instance(problem.definition(), experiment.sampling, [&](const std::string& warning) { warn(warning); });
      }()),
      linear_(linearise(instance_)),
      methods_(make_methods(experiment.algorithms, *linear_, experiment.precision)),
      initial_theta_(initial_theta(problem.definition(), experiment)) {
  result_.settings.sampling = instance_.chain.sampling;
}

Budget Study::budget() const {
  Budget budget = experiment_.full_theory ? Budget{HUGE_VAL, HUGE_VAL, HUGE_VAL} : Budget{};
  budget.bytes = std::min(budget.bytes, 0.8 * memory_limit());
  return budget;
}

Result Study::predict(const Budget& budget) && {
  const auto start = std::chrono::steady_clock::now();
  apply_theory(schedule(experiment_.iterations, experiment_.checkpoints_per_decade), budget);
  return finish(seconds_since(start));
}

Result Study::run(Progress& progress, Journal* journal) && {
  const auto start = std::chrono::steady_clock::now();
  const double earlier_seconds = progress.seconds;
  Settings& settings = result_.settings;
  for (std::size_t a = 0; a < methods_.size(); ++a) {
    if (settings.precision == Precision::single_precision && runs_as<Zap>(methods_[a]) &&
        settings.iterations > 10'000'000) {
      refuse(
          "zap cannot run past 1e7 iterations in single precision, where the steps of its matrix are lost to "
          "rounding. Use --precision double.");
    }
    if (methods_[a].parameters.burn_in < static_cast<double>(settings.iterations)) continue;
    refuse("{}: the burn-in leaves nothing of {} iterations to average. Shorten it, or raise --iterations.",
           quote(experiment_.algorithms[a].label()), settings.iterations);
  }
  result_.simulated = true;
  result_.ranks = ranks_of(settings);
  result_.device =
      choose_hardware(settings, instance_.problem.kind(), settings.precision, [&](const std::string& w) { warn(w); });
  if (settings.precision == Precision::single_precision && settings.backend == Backend::cpu) {
    const bool chosen = experiment_.backend == Backend::cpu || !progress.ranges.empty();
    warn(chosen ? "On the CPU, single precision is the slower: it is there to check a GPU's results."
                : "There is no GPU to use, so the run is in double precision, which is the faster on the CPU.");
    if (!chosen) settings.precision = Precision::double_precision;
  }
  if (const auto slow = slowness(settings.threads * result_.ranks); slow && settings.backend == Backend::cpu)
    warn(*slow);

  const Plan plan = make_plan(instance_, methods_, settings);
  Simulation simulation(plan,
                        result_.ranks > 1 ? make_cluster_simulator(plan, problem_, experiment_, settings)
                                          : make_simulator(plan, settings),
                        settings, progress, journal, monitor_);
  simulation.begin();
  Budget theory_budget = budget();
  theory_budget.search_seconds = 0;
  apply_theory(progress.checkpoints, theory_budget);
  std::vector<bool> predicted;
  for (const AlgorithmResult& algorithm : result_.algorithms)
    predicted.push_back(algorithm.prediction.covariance.has_value());
  simulation.run(predicted);
  for (std::int64_t wanted = 0; (wanted = replications_wanted(progress)) > settings.replications;
       simulation.run(predicted)) {
    settings.replications = wanted;
    simulation.begin();
  }
  for (std::size_t a = 0; a < methods_.size(); ++a) {
    result_.algorithms[a].final_parameters = simulation.final_parameters(a);
    compare(a, progress);
  }
  progress.seconds = earlier_seconds + seconds_since(start);
  return finish(progress.seconds);
}

std::optional<std::string> Study::slowness(int cores) const {
  constexpr double kHour = 3600;
  const auto seconds = [&](const std::vector<Method>& methods) {
    double sum = 0;
    for (const Method& method : methods) sum += estimate_seconds(method, instance_, experiment_.iterations);
    return sum * static_cast<double>(experiment_.replications) / cores;
  };
  if (seconds(methods_) < kHour) return std::nullopt;
  const bool tabular = instance_.problem.kind() == ProblemKind::tabular;
  const double lean = seconds({{Sa{}, Sa{}}, {Nesa{}, Nesa{}}});
  const bool leaner = lean < seconds(methods_) / 3;
  std::string options = leaner ? (tabular ? " -a watkins -a nesa" : " -a sa -a nesa") : "";
  double cheaper = leaner ? lean : seconds(methods_);
  std::int64_t iterations = experiment_.iterations;
  for (; cheaper > kHour / 6 && iterations >= 10; iterations /= 10) cheaper /= 10;
  if (iterations < experiment_.iterations) options += fmt::format(" --iterations {}", iterations);
  if (!leaner) {
    for (const Algorithm& algorithm : experiment_.algorithms) options += " -a " + shell_word(algorithm.label());
  }
  if (const DecisionProblem* decision = instance_.problem.decision())
    options += fmt::format(" --discount {}", decision->mdp.discount);
  return fmt::format(
      "This run would take hours: roughly {} on {} cores. A cheaper one, of about {}, is: lyapsim run {}{}",
      duration(seconds(methods_)), cores, duration(cheaper), shell_word(instance_.problem.name), options);
}

void Study::warn(const std::string& warning) {
  if (monitor_.on_warning) monitor_.on_warning(warning);
  result_.warnings.push_back(warning);
}

void Study::apply_theory(const std::vector<std::int64_t>& checkpoints, const Budget& budget) {
  const Problem::Definition& definition = instance_.problem;
  ProblemResult& problem = result_.problem = {.name = definition.name,
                                              .kind = definition.kind(),
                                              .dimension = definition.dimension(),
                                              .labels = definition.labels(),
                                              .theta_star = instance_.theta_star};
  if (const DecisionProblem* decision = definition.decision()) {
    problem.discount = decision->mdp.discount;
    problem.lambda = decision->lambda;
    problem.objective = decision->mdp.objective;
    problem.states = decision->mdp.states;
    problem.values = decision->solution.values;
  }
  const std::optional<std::string> ties = tied_actions(instance_);
  if (ties) warn(*ties);
  Theory theory(*linear_, budget);
  theory.describe(problem);
  if (!problem.reason.empty()) warn(problem.reason);

  for (std::size_t a = 0; a < methods_.size(); ++a) {
    const Algorithm::Definition& algorithm = experiment_.algorithms[a].definition();
    Prediction prediction = theory.predict(methods_[a]);
    prediction.caveat = unsettled_actions(instance_, prediction, experiment_.iterations).value_or(ties.value_or(""));
    if (!prediction.reason.empty() && prediction.reason != problem.reason)
      warn(algorithm.label + ": " + prediction.reason);
    // A second is never too much.
    const auto replications =
        static_cast<double>(experiment_.until_error ? experiment_.max_replications : experiment_.replications);
    const double simulation =
        std::max(replications * estimate_seconds(methods_[a], instance_, experiment_.iterations), 1.0);
    add_finite_n(*linear_, methods_[a],
                 {checkpoints, initial_theta_, experiment_.tolerance,
                  experiment_.full_theory ? HUGE_VAL : std::min(simulation, budget.seconds), budget.bytes},
                 prediction);
    if (budget.search_seconds > 0) theory.add_optimum(methods_[a], prediction);
    result_.algorithms.push_back({algorithm.label, std::string(algorithm.info.name), algorithm.given.numbers,
                                  algorithm.given.texts, std::move(prediction)});
  }
}

std::int64_t Study::replications_wanted(const Progress& progress) {
  const Settings& settings = result_.settings;
  if (!settings.until_error) return 0;
  double widest = 0;
  for (const std::vector<Record>& records : progress.records) {
    const Checkpoint last = records.back().finish(settings.iterations, {});
    const double width = last.error.trace.interval.upper / last.error.trace.value - 1;
    if (last.overflowed == 0 && width > widest) widest = width;
  }
  if (widest <= *settings.until_error) return 0;
  if (settings.replications >= settings.max_replications) {
    warn(fmt::format("At the limit of {} replications, a trace is known only to within {}%. Raise --max-replications.",
                     figure(static_cast<double>(settings.replications)), figure(100 * widest)));
    return 0;
  }
  // A small sample says little about its own tails, so the run grows by steps.
  const double growth = std::clamp(1.05 * std::pow(widest / *settings.until_error, 2), 1.1, 8.0);
  const double chunks = std::ceil(growth * static_cast<double>(settings.replications) / Simulator::kSmallestChunk);
  return std::min(static_cast<std::int64_t>(chunks) * Simulator::kSmallestChunk, settings.max_replications);
}

void Study::compare(std::size_t a, const Progress& progress) {
  const Settings& settings = result_.settings;
  AlgorithmResult& algorithm = result_.algorithms[a];
  const DecisionProblem* decision = instance_.problem.decision();
  const Record::Extras extras{algorithm.prediction.scaling_exponent,
                              decision != nullptr && decision->mdp.most_actions() > 1,
                              static_cast<std::size_t>(settings.trajectories)};
  std::vector<Checkpoint>& checkpoints = algorithm.checkpoints;
  for (std::size_t k = 0; k < progress.checkpoints.size(); ++k)
    checkpoints.push_back(progress.records[a][k].finish(progress.checkpoints[k], extras));
  if (methods_[a].partner >= 0) algorithm.coupled_to = result_.algorithms[methods_[a].partner].label;
  const std::optional<std::size_t> earlier = decade_before(progress.checkpoints);
  algorithm.comparison = judge({.prediction = algorithm.prediction,
                                .last = checkpoints.back(),
                                .earlier = earlier ? &checkpoints[*earlier] : nullptr,
                                .replications = settings.replications,
                                .tolerance = settings.tolerance,
                                .magnitude = instance_.magnitude()});
  if (const std::int64_t guarded = checkpoints.back().guarded; guarded > 0) {
    warn(
        fmt::format("{}: over all replications, {} samples were left out, since each would have made the matrix "
                    "estimate nearly singular.",
                    algorithm.label, figure(static_cast<double>(guarded))));
  }
  const Checkpoint& worst = *std::ranges::max_element(checkpoints, {}, &Checkpoint::overflowed);
  if (worst.overflowed == 0) return;
  warn(
      fmt::format("{}: {} of {} replications had overflowed at iteration {}. A checkpoint's statistics leave out "
                  "those that have.",
                  algorithm.label, worst.overflowed, settings.replications, worst.iteration));
}

Result Study::finish(double seconds) {
  const auto restore_sign = [&](std::vector<double>& values) { instance_.problem.flip_if_cost(values); };
  restore_sign(result_.problem.theta_star);
  restore_sign(result_.problem.values);
  for (AlgorithmResult& algorithm : result_.algorithms) {
    if (algorithm.prediction.bias) restore_sign(*algorithm.prediction.bias);
    for (ExactMoments& moments : algorithm.prediction.finite_n) restore_sign(moments.mean_error);
    for (Checkpoint& checkpoint : algorithm.checkpoints) {
      restore_sign(checkpoint.mean_error);
      restore_sign(checkpoint.trajectories.values);
    }
    restore_sign(algorithm.final_parameters.values);
  }
  result_.settings.cluster = nullptr;
  result_.seconds = seconds;
  return std::move(result_);
}

Result predict(const Problem& problem, const Experiment& experiment, const Monitor& monitor) {
  Study study(problem, experiment, monitor);
  const Budget budget = study.budget();
  return std::move(study).predict(budget);
}

Result run(const Problem& problem, const Experiment& experiment, const Monitor& monitor) {
  Progress progress;
  return Study(problem, experiment, monitor).run(progress, nullptr);
}

}  // namespace lyapsim
