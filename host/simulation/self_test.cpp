#include "host/simulation/self_test.hpp"

#include <cmath>

#include "host/algorithms/algorithm.hpp"
#include "host/simulation/backend_check.hpp"
#include "host/simulation/backends.hpp"
#include "host/text/wording.hpp"
#include "kernels/reference/expectation.hpp"

namespace lyapsim {
namespace {

struct Trial {
  ProblemKind kind;
  Precision precision = Precision::double_precision;
};

// The reference's plan, and the back end's. θ_0 is such that no actions tie.
std::pair<Plan, Plan> plans_for(const Trial& trial, const Hardware& hardware, std::vector<Algorithm>& algorithms) {
  const Problem problem = Problem::load(std::string(info_of(trial.kind).example));
  Experiment experiment;
  static_cast<Hardware&>(experiment) = hardware;
  experiment.algorithms = algorithms;
  experiment.precision = trial.precision;
  experiment.iterations = 10'000;
  if (algorithms.front().definition().rule.dynamics.by_sweeps() && info_of(trial.kind).tabular())
    experiment.sampling = Sampling::clock;
  for (int k = 0; k < problem.dimension(); ++k) experiment.initial_theta.push_back(std::sin(k * k + 1));
  Plan own = plan_for(problem, experiment);
  algorithms = experiment.algorithms;
  experiment.precision = Precision::double_precision;
  return {plan_for(problem, experiment), std::move(own)};
}

}  // namespace

std::vector<ShapeTrial> shape_trials() {
  const std::vector<std::string> tabular{"sa", "watkins", "nesa", "nesa:mu=0.9", "polsa", "polsa-d", "snr", "zap"};
  const std::vector<std::string> dense{"sa", "polsa-d", "zap"};
  return {{"garnet:states=4,actions=2,branching=3", tabular},
          {"garnet:states=9,actions=2,branching=5", tabular},
          {"garnet:states=16,actions=2,branching=7", tabular},
          {"garnet:states=10,actions=5,branching=4", tabular},
          {"garnet:states=250,actions=4,branching=1", {"sa", "watkins", "nesa", "nesa:mu=0.9", "polsa-d"}},
          {"garnet:states=60,actions=3,branching=2", {"snr", "zap"}},
          {"garnet:states=4,actions=4", {"snr"}, 0.9999},
          {"least-squares:dimension=2,rows=50", {"snr"}},
          {"garnet:states=7,features=9", dense},
          {"least-squares:dimension=180", dense},
          {"linear:dimension=9", dense},
          {"linear:dimension=180", {"sa", "polsa-d"}},
          {"garnet:states=4,actions=2,branching=3", {"watkins", "watkins.rule", "double-q.rule"}},
          {"streaming-logistic.problem", {"sa", "adam.rule"}}};
}

Plan ShapeTrial::plan() const {
  Experiment experiment{{}, {algorithms.begin(), algorithms.end()}};
  return plan_for(Problem::load(problem, {.discount = discount}), experiment);
}

void test_every_shape(const Hardware& hardware, const std::string& title, std::vector<SelfTest>& tests) {
  for (const ShapeTrial& trial : shape_trials()) {
    const Plan plan = trial.plan();
    const std::unique_ptr<Simulator> simulator = make_simulator(plan, hardware);
    const std::int64_t steps = plan.dimension() <= 50 ? 20 * plan.dimension() + 300 : 9;  // past SNR's plain steps
    for (const std::int64_t count : {std::int64_t{35}, trial_batch(*simulator, INT32_MAX)}) {
      const auto [difference, fault] = check_batch(*simulator, plan, count, steps);
      tests.push_back({title, trial.problem, fmt::format("{} rules, {} replications", plan.algorithms.size(), count),
                       fault.empty(), difference, measure_speed(*simulator, count)});
    }
  }
}

void test_every_rule(const Hardware& hardware, const std::string& title, std::vector<SelfTest>& tests) {
  for (const Trial& trial : {Trial{ProblemKind::tabular},
                             {ProblemKind::tabular, Precision::single_precision},
                             {ProblemKind::q_with_features},
                             {ProblemKind::linear}}) {
    for (const std::string& label : every_algorithm()) {
      std::vector<Algorithm> algorithms{Algorithm(label)};
      const auto [reference, plan] = plans_for(trial, hardware, algorithms);
      if (algorithms.empty()) continue;
      const std::unique_ptr<Simulator> simulator = make_simulator(plan, hardware);
      const Expectation::Outcome outcome =
          Expectation(reference, 0, 35, {1, 40, 150}).check(*simulator, rounding_of(plan));
      const bool agrees = outcome.wrong + outcome.excused == 0 && statistics_agree(plan, *simulator);
      const std::int64_t replications = trial_batch(*simulator, INT32_MAX);
      tests.push_back({title, fmt::format("{}{}", info_of(trial.kind).example, plan.single() ? " in single" : ""),
                       label, agrees, outcome.largest_difference, measure_speed(*simulator, replications)});
    }
  }
}

}  // namespace lyapsim
