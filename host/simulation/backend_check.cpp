#include "host/simulation/backend_check.hpp"

#include <algorithm>
#include <cmath>

#include "host/algorithms/algorithm.hpp"
#include "host/plan/steps_per_call.hpp"
#include "host/simulation/backends.hpp"
#include "host/simulation/fitting.hpp"
#include "host/simulation/make_plan.hpp"
#include "host/text/wording.hpp"
#include "kernels/cpu/measure.hpp"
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

double rounding_of(const Plan& plan) {
  return plan.single() ? Expectation::kSingleRounding : Expectation::kDoubleRounding;
}

// Of the batch that the simulator has observed, which is one chunk.
bool statistics_agree(const Plan& plan, Simulator& simulator) {
  const MeasureRequest request{std::vector(plan.algorithms.size(), Detail::covariances)};
  std::vector<Measurement> chunks;
  simulator.measure(request, [&](Measurement&& chunk) { chunks.push_back(std::move(chunk)); });
  simulator.flush();
  return chunks.size() == plan.algorithms.size() && std::ranges::all_of(chunks, [&](const Measurement& chunk) {
           Measurement expected{chunk.algorithm, chunk.first, chunk.count};
           cpu::measure_chunk(plan, request, simulator.snapshot(chunk.algorithm), nullptr, expected);
           const std::vector<double>& sums = expected.sums.error.second;
           const double margin = 1e-9 * std::ranges::max(sums);
           return chunk.sums.error.count == expected.sums.error.count &&
                  std::ranges::equal(sums, chunk.sums.error.second,
                                     [&](double a, double b) { return std::abs(a - b) <= margin; });
         });
}

double measure_speed(Simulator& simulator, std::int64_t replications) {
  using namespace std::chrono_literals;
  simulator.start({0, replications});
  StepsPerCall per_call(15ms, 1 << 20);
  double best = 0;
  for (const auto end = StepsPerCall::Clock::now() + 50ms; StepsPerCall::Clock::now() < end;) {
    const std::int64_t steps = per_call.steps();
    const auto start = StepsPerCall::Clock::now();
    simulator.advance(steps);
    const auto elapsed = StepsPerCall::Clock::now() - start;
    per_call.record(steps, elapsed);
    best = std::max(best, static_cast<double>(steps * replications) / std::chrono::duration<double>(elapsed).count());
  }
  return best;
}

}  // namespace

std::vector<std::string> every_algorithm() {
  std::vector<std::string> algorithms;
  for (const Rule& rule : built_in_rules()) {
    if (!rule.listed()) continue;
    algorithms.emplace_back(rule.name);
    for (const Parameter& p : rule.parameters) {
      if (*p.other_word != 0) algorithms.push_back(fmt::format("{}:{}={}", rule.name, p.name, p.other_word));
    }
  }
  return algorithms;
}

Plan plan_for(const Problem& problem, Experiment& experiment) {
  const Instance instance(problem.definition(), experiment.sampling, [](const std::string& /*warning*/) {});
  std::erase_if(experiment.algorithms,
                [&](const Algorithm& a) { return obstacle(a, instance, experiment.precision).has_value(); });
  return make_plan(instance, fit_all(experiment.algorithms, instance, experiment.precision), experiment);
}

std::optional<std::string> quick_check(const Hardware& hardware, ProblemKind kind, Precision precision) try {
  const std::vector<std::string> labels = every_algorithm();
  std::vector<Algorithm> algorithms(labels.begin(), labels.end());
  const auto [reference, plan] = plans_for({kind, precision}, hardware, algorithms);
  const std::unique_ptr<Simulator> simulator = make_simulator(plan, hardware);
  const Expectation::Outcome outcome = Expectation(reference, 0, 3, {30}).check(*simulator, rounding_of(plan));
  if (outcome.wrong > 0) return "its iterates disagree with the reference at " + outcome.first_fault;
  if (!statistics_agree(plan, *simulator)) return "its covariances disagree with the reference";
  return std::nullopt;
} catch (const std::runtime_error& failure) {
  return failure.what();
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
      const std::int64_t replications = std::min(simulator->capacity().batch, simulator->capacity().busy);
      tests.push_back({title, fmt::format("{}{}", info_of(trial.kind).example, plan.single() ? " in single" : ""),
                       label, agrees, outcome.largest_difference, measure_speed(*simulator, replications)});
    }
  }
}

}  // namespace lyapsim
