#include "host/simulate/self_test.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text/wording.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/reference/expectation.hpp"

namespace lyapsim {
namespace {

enum class Replications : std::uint8_t { few, many };

// θ_0 is such that no actions tie.
Experiment rule_experiment(const Problem& problem, const Algorithm& algorithm, Precision precision) {
  Experiment experiment{{}, {algorithm}};
  experiment.precision = precision;
  experiment.iterations = 10'000;
  experiment.replications = ShapeTrial::kFewReplications;
  if (algorithm.definition().rule.dynamics.by_sweeps() && problem.definition().info().tabular())
    experiment.sampling = Sampling::clock;
  for (int k = 0; k < problem.dimension(); ++k) experiment.initial_theta.push_back(std::sin(k * k + 1));
  return experiment;
}

void check_rule(const Problem& problem, Experiment experiment, const Hardware& hardware, SelfTest& test) {
  constexpr std::int64_t kCount = ShapeTrial::kFewReplications;
  constexpr std::int64_t kSteps = 150;
  const Plan plan = plan_for(problem, experiment);
  experiment.precision = Precision::double_precision;
  const std::unique_ptr<Simulator> simulator = make_trial_simulator(plan, hardware);
  const Expectation::Outcome outcome =
      Expectation(plan_for(problem, experiment), 0, kCount, {1, 40, kSteps}).check(*simulator, rounding_of(plan));
  test.difference = outcome.largest_difference;
  if (const int wrong = outcome.wrong + outcome.excused; wrong > 0) {
    test.fault = fmt::format("{} of {} replications differ from the reference.", wrong, kCount);
  } else if (!statistics_agree(plan, *simulator)) {
    test.fault = "The statistics are not those of the iterates.";
  }
  if (!test.fault.empty() && hardware.backend == Backend::cuda)
    test.fault = joined(test.fault, check_batch(*simulator, gpu_of(hardware).limits, plan, kCount, kSteps).fault);
  test.steps_per_second = measure_speed(*simulator, trial_batch(*simulator, INT32_MAX));
}

void add_rule_trials(const Hardware& hardware, const std::string& title, std::vector<SelfTestTrial>& trials) {
  for (const auto& [kind, precision] : {std::pair{ProblemKind::tabular, Precision::double_precision},
                                        {ProblemKind::tabular, Precision::single_precision},
                                        {ProblemKind::q_with_features, Precision::double_precision},
                                        {ProblemKind::linear, Precision::double_precision}}) {
    const std::string example(info_of(kind).example);
    const Problem problem = Problem::load(example);
    for (const std::string& label : every_algorithm()) {
      const Experiment experiment = rule_experiment(problem, Algorithm(label), precision);
      const Instance instance(problem.definition(), experiment, [](const std::string& /*warning*/) {});
      if (obstacle(experiment.algorithms.front(), instance, precision)) continue;
      trials.push_back({{title, example + (precision == Precision::single_precision ? " in single" : ""), label},
                        std::bind_front(check_rule, problem, experiment, hardware)});
    }
  }
}

void check_shape(const ShapeTrial& trial, Replications replications, const Hardware& hardware, SelfTest& test) {
  const Plan plan = trial.plan();
  const std::unique_ptr<Simulator> simulator = make_trial_simulator(plan, hardware);
  const std::int64_t count =
      replications == Replications::few ? ShapeTrial::kFewReplications : trial_batch(*simulator, INT32_MAX);
  const std::int64_t steps = plan.dimension() <= 50 ? 20 * plan.dimension() + 300 : 9;  // past SNR's plain steps
  const BatchCheck check = check_batch(*simulator, gpu_of(hardware).limits, plan, count, steps);
  test.difference = check.difference;
  test.fault = check.fault;
  test.steps_per_second = measure_speed(*simulator, count);
}

void add_shape_trials(const Hardware& hardware, const std::string& title, std::vector<SelfTestTrial>& trials) {
  for (const ShapeTrial& trial : shape_trials()) {
    for (const Replications replications : {Replications::few, Replications::many}) {
      const std::string rules =
          fmt::format("{} replications of {}{}", replications == Replications::few ? "few" : "many",
                      listing(trial.algorithms), trial.is_compiled ? ", compiled for the model" : "");
      trials.push_back({{title, trial.problem, rules}, std::bind_front(check_shape, trial, replications, hardware)});
    }
  }
}

std::vector<Hardware> back_ends_of(const Hardware& hardware) {
  std::vector<Hardware> all{hardware};
  if (hardware.backend != Backend::automatic || hardware.device) return all;
  all.front().backend = Backend::cpu;
  for (const cuda::Device& device : find_devices().list) all.emplace_back(hardware).device = device.index;
  return all;
}

bool holds_any(const SelfTestTrial& trial, const std::vector<std::string>& texts) {
  const std::string name = trial.subject.name();
  return std::ranges::any_of(texts, [&](const std::string& text) { return name.find(text) != std::string::npos; });
}

}  // namespace

SelfTest SelfTestTrial::run() const {
  SelfTest test = subject;
  try {
    check(test);
  } catch (const std::exception& failure) {
    test.fault = joined(test.fault, failure.what());
  }
  test.agrees = test.fault.empty();
  return test;
}

std::vector<SelfTestTrial> self_test_trials(const Hardware& hardware, const SelfTestFilter& filter) {
  std::vector<SelfTestTrial> trials;
  for (Hardware& own : back_ends_of(hardware)) {
    const std::string gpu = choose_hardware(own, [](const std::string& /*warning*/) {});
    const std::string title = gpu.empty() ? fmt::format("cpu ({})", name(own.instructions))
                                          : fmt::format("cuda {} ({})", own.device.value_or(0), gpu);
    add_rule_trials(own, title, trials);
    if (!gpu.empty()) add_shape_trials(own, title, trials);
  }
  const std::string example = trials.front().subject.name();
  for (const std::string& text : filter.only) {
    if (std::ranges::none_of(trials, [&](const SelfTestTrial& trial) { return holds_any(trial, {text}); }))
      refuse("No trial has {} in its name. Give {} a part of a name such as {}.", quote(text), spelled("only"),
             quote(example));
  }
  std::erase_if(trials, [&](const SelfTestTrial& trial) {
    return (!filter.only.empty() && !holds_any(trial, filter.only)) || holds_any(trial, filter.skip);
  });
  if (trials.empty())
    refuse("{} leaves no trial to run. Drop it, or give it a longer part of a name.", spelled("skip"));
  return trials;
}

std::vector<ShapeTrial> shape_trials() {
  const std::vector<std::string> tabular{"sa", "watkins", "nesa", "nesa:mu=0.9", "polsa", "polsa-d", "snr", "zap"};
  const std::vector<std::string> dense{"sa", "polsa-d", "zap"};
  return {{"garnet:states=4,actions=2,branching=3", tabular},
          {"garnet:states=9,actions=2,branching=5", tabular},
          {"garnet:states=16,actions=2,branching=7", tabular},
          {"garnet:states=10,actions=5,branching=4", tabular},
          {"garnet:states=30,actions=4,branching=2", {"sa", "nesa", "nesa:mu=0.9"}},
          {"garnet:states=250,actions=4,branching=1", {"sa", "watkins", "nesa", "nesa:mu=0.9", "polsa-d"}},
          {"garnet:states=60,actions=3,branching=2", {"snr", "zap"}},
          {"garnet:states=4,actions=4", {"snr"}, 0.9999},
          {"least-squares:dimension=2,rows=50", {"snr"}},
          {"least-squares:dimension=2,rows=3000", {"sa"}},
          {"garnet:states=7,features=9", dense},
          {"least-squares:dimension=60", {"averaged"}},
          {"least-squares:dimension=180", dense},
          {"linear:dimension=9", dense},
          {"linear:dimension=60", {"sa"}},
          {"linear:dimension=180", {"sa", "polsa-d"}},
          {"garnet:states=4,actions=2,branching=3", {"watkins", "watkins.rule", "double-q.rule"}},
          {"garnet:states=5,actions=3,branching=2", {"sarsa.rule", "actor-critic.rule"}},
          {"least-squares:dimension=20,rows=30", {"federated.rule:workers=7", "saga.rule", "svrg.rule"}},
          {"streaming-logistic.problem", {"sa", "adam.rule"}},
          {"streaming-logistic.problem:d=50", {"averaged", "polsa"}},
          {"garnet:states=4,actions=3,branching=2", {"polsa", "polsa-d", "averaged"}, {}, true},
          {"garnet:states=7,features=3", dense, {}, true},
          {"td:states=40,features=21,lambda=0.5", {"averaged", "zap"}, {}, true},
          {"linear:dimension=9", {"sa", "polsa"}, {}, true}};
}

Plan ShapeTrial::plan() const {
  Experiment experiment{{}, {algorithms.begin(), algorithms.end()}};
  experiment.iterations = is_compiled ? 10'000'000 : 10'000;
  experiment.replications = is_compiled ? 100'000 : kFewReplications;
  return plan_for(Problem::load(problem, {.discount = discount}), experiment);
}

std::unique_ptr<Simulator> make_trial_simulator(const Plan& plan, const Hardware& hardware) {
  constexpr double kMostBytes = 2e9;
  const double bytes = hardware.backend == Backend::cuda ? static_cast<double>(gpu_of(hardware).limits.bytes) : 0;
  return make_simulator(plan, hardware, cpu::Execution::compiled, {kMostBytes / std::max(bytes, kMostBytes)});
}

}  // namespace lyapsim
