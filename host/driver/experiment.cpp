#include "lyapsim/experiment.hpp"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <limits>

#include "host/driver/algorithm.hpp"
#include "host/driver/machine.hpp"
#include "host/driver/simulation.hpp"
#include "host/problems/definition.hpp"
#include "host/statistics/verdict.hpp"
#include "host/text/wording.hpp"
#include "host/theory/theory.hpp"
#include "host/theory/ties.hpp"

namespace lyapsim {
namespace {

constexpr std::int64_t kMostReplications = 100'000'000;
constexpr std::int64_t kMostIterations = 1'000'000'000'000'000;
constexpr int kMostThreads = 1024;

void check(const Experiment& experiment) {
  const auto check_range = [](std::string_view option, std::int64_t value, std::int64_t least, std::int64_t most) {
    if (value >= least && value <= most) return;
    refuse("{} must be from {} to {}, not {}.", option, least, figure(static_cast<double>(most)), value);
  };
  check_range("--replications", experiment.replications, 2, kMostReplications);
  check_range("--iterations", experiment.iterations, 1, kMostIterations);
  check_range("--threads (0 takes every core)", experiment.threads, 0, kMostThreads);
  if (!(experiment.tolerance >= 0 && experiment.tolerance <= 1)) {
    refuse("--tolerance must be from 0 to 1, not {}. Write 10 per cent as 0.1 or 10%.", experiment.tolerance);
  }
  if (experiment.algorithms.empty()) refuse("The experiment has no algorithms. Add one, such as snr.");
}

// One call of predict() or run(). It works with the maximised reward, and restores the user's sign at the end.
class Study {
 public:
  Study(const Problem& problem, const Experiment& experiment, const Monitor& monitor)
      : problem_(problem.definition()), mdp_(problem_.mdp), algorithms_(experiment.algorithms), monitor_(monitor) {
    check(experiment);
    result_.settings = static_cast<const Settings&>(experiment);
    for (const std::string& warning : problem_.warnings) warn(warning);
    choose_sampling();
  }

  Result predict() && {
    apply_theory();
    return finish();
  }

  Result run() && {
    for (const Algorithm& algorithm : algorithms_) {
      if (algorithm.definition().method.parameters.burn_in < static_cast<double>(result_.settings.iterations)) continue;
      refuse("{}: the burn-in leaves nothing of {} iterations to average. Shorten it, or raise --iterations.",
             quote(algorithm.label()), result_.settings.iterations);
    }
    Simulation simulation(mdp_, chain_, algorithms_, result_.settings);
    apply_theory();
    simulation.run(problem_.solution.q, result_.algorithms, monitor_);
    result_.simulated = true;
    for (AlgorithmResult& algorithm : result_.algorithms) compare(algorithm, simulation.schedule());
    return finish();
  }

 private:
  void warn(std::string warning) {
    if (monitor_.on_warning) monitor_.on_warning(warning);
    result_.warnings.push_back(std::move(warning));
  }

  void choose_sampling() {
    std::optional<Sampling>& sampling = result_.settings.sampling;
    chain_ = make_chain(mdp_, sampling.value_or(Sampling::online));
    std::vector<std::string> labels;
    for (const int pair : transient_pairs(mdp_, chain_)) labels.push_back(mdp_.label(pair));
    if (!labels.empty()) {
      const std::string cause = fmt::format("Online, the trajectory can stop visiting {} for good", listing(labels));
      if (sampling) refuse("{}, so Q cannot converge there. Use --sampling iid or clock.", cause);
      warn(cause + ", so the sampling is iid.");
      chain_ = make_chain(mdp_, Sampling::iid);
    }
    sampling = chain_.sampling;
  }

  void apply_theory() {
    const Settings& settings = result_.settings;
    const Solution& solution = problem_.solution;
    ProblemResult& problem = result_.problem = {.name = problem_.name,
                                                .dimension = mdp_.dimension(),
                                                .discount = mdp_.discount,
                                                .objective = mdp_.objective,
                                                .theta_star = solution.q,
                                                .states = mdp_.states,
                                                .values = solution.values};
    for (int pair = 0; pair < mdp_.dimension(); ++pair) problem.labels.push_back(mdp_.label(pair));
    const std::optional<std::string> ties = tied_actions(mdp_, solution);
    if (ties) warn(*ties);

    Budget budget = settings.full_theory ? Budget{kUnlimited, kUnlimited} : Budget{};
    budget.bytes = std::min(budget.bytes, 0.8 * memory_limit());
    Theory theory(mdp_, solution, chain_, budget);
    theory.describe(problem);
    if (!problem.reason.empty()) warn(problem.reason);
    for (const Algorithm& algorithm : algorithms_) {
      const Algorithm::Definition& definition = algorithm.definition();
      Prediction prediction = theory.predict(definition.method);
      prediction.caveat =
          unsettled_actions(mdp_, solution, prediction, settings.iterations).value_or(ties.value_or(""));
      if (!prediction.reason.empty() && prediction.reason != problem.reason)
        warn(definition.label + ": " + prediction.reason);
      result_.algorithms.push_back(
          {definition.label, std::string(definition.info().name), definition.parameters, std::move(prediction)});
    }
  }

  void compare(AlgorithmResult& algorithm, const Schedule& schedule) {
    double magnitude = 0;
    for (const double q : problem_.solution.q) magnitude = std::max(magnitude, std::abs(q));
    for (const Mdp::Outcome& outcome : mdp_.outcomes) magnitude = std::max(magnitude, std::abs(outcome.reward));
    const std::vector<Checkpoint>& checkpoints = algorithm.checkpoints;
    algorithm.comparison = judge({.prediction = algorithm.prediction,
                                  .last = checkpoints.back(),
                                  .earlier = schedule.decade_before ? &checkpoints[*schedule.decade_before] : nullptr,
                                  .replications = result_.settings.replications,
                                  .tolerance = result_.settings.tolerance,
                                  .magnitude = magnitude});
    const Checkpoint& worst = *std::ranges::max_element(checkpoints, {}, &Checkpoint::overflowed);
    if (worst.overflowed == 0) return;
    warn(
        fmt::format("{}: {} of {} replications had overflowed at iteration {}. A checkpoint's statistics leave out "
                    "those that have.",
                    algorithm.label, worst.overflowed, result_.settings.replications, worst.iteration));
  }

  Result finish() {
    const auto restore_sign = [&](std::vector<double>& values) {
      for (double& value : values) value = mdp_.in_users_sign(value);
    };
    restore_sign(result_.problem.theta_star);
    restore_sign(result_.problem.values);
    for (AlgorithmResult& algorithm : result_.algorithms) {
      if (algorithm.prediction.bias) restore_sign(*algorithm.prediction.bias);
      for (Checkpoint& checkpoint : algorithm.checkpoints) restore_sign(checkpoint.mean_error);
      restore_sign(algorithm.final_parameters.values);
    }
    result_.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
    return std::move(result_);
  }

  static constexpr double kUnlimited = std::numeric_limits<double>::infinity();

  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  const Problem::Definition& problem_;
  const Mdp& mdp_;
  const std::vector<Algorithm>& algorithms_;
  const Monitor& monitor_;
  Chain chain_;
  Result result_;
};

}  // namespace

Result predict(const Problem& problem, const Experiment& experiment, const Monitor& monitor) {
  return Study(problem, experiment, monitor).predict();
}

Result run(const Problem& problem, const Experiment& experiment, const Monitor& monitor) {
  return Study(problem, experiment, monitor).run();
}

}  // namespace lyapsim
