#include "host/simulation/backend_check.hpp"

#include <algorithm>
#include <cmath>

#include <set>
#include "host/algorithms/algorithm.hpp"
#include "host/plan/steps_per_call.hpp"
#include "host/simulation/backends.hpp"
#include "host/simulation/fitting.hpp"
#include "host/simulation/make_plan.hpp"
#include "host/text/wording.hpp"
#include "kernels/cpu/measure.hpp"
#include "kernels/cpu/simulator.hpp"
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

// As a share of the largest entry. It is 0 where the expected numbers have overflowed.
double difference_of(std::span<const double> expected, std::span<const double> found) {
  const auto larger = [](double size, double x) { return std::isnan(x) ? HUGE_VAL : std::max(size, std::abs(x)); };
  double size = 0;
  double difference = 0;
  for (std::size_t k = 0; k < expected.size(); ++k) {
    size = larger(size, expected[k]);
    difference = larger(difference, expected[k] - found[k]);
  }
  return size > 1e100 || difference == 0 ? 0 : difference / size;
}

// Of the first chunk of the batch that the simulator has observed.
bool statistics_agree(const Plan& plan, Simulator& simulator) {
  const MeasureRequest request{
      std::vector(plan.algorithms.size(), plan.dimension() <= 128 ? Detail::covariances : Detail::variances)};
  std::vector<Measurement> chunks;
  simulator.measure(request, [&](Measurement&& chunk) {
    if (chunk.first == 0) chunks.push_back(std::move(chunk));
  });
  simulator.flush();
  return chunks.size() == plan.algorithms.size() && std::ranges::all_of(chunks, [&](const Measurement& chunk) {
           Measurement expected{chunk.algorithm, chunk.first, chunk.count};
           cpu::measure_chunk(plan, request, simulator.snapshot(chunk.algorithm), nullptr, expected);
           return chunk.sums.error.count == expected.sums.error.count &&
                  difference_of(expected.sums.error.second, chunk.sums.error.second) <= 1e-9;
         });
}

}  // namespace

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

std::int64_t trial_batch(const Simulator& simulator, std::int64_t replications) {
  const Capacity capacity = simulator.capacity();
  return std::min({replications, capacity.batch, capacity.busy});
}

// The CPU's PolSA rounds in its own way, and so may break a tie in another.
BatchCheck check_batch(Simulator& simulator, const Plan& plan, std::int64_t count, std::int64_t steps) {
  constexpr std::int64_t kChecked = 8;  // at each end of the batch
  const std::int64_t d = plan.dimension();
  simulator.start({0, count});
  simulator.advance(steps - 1);
  simulator.observe(1);
  const std::unique_ptr<Simulator> cpu =
      make_simulator(plan, {Backend::cpu, cpu::instruction_sets().front(), 1}, cpu::Execution::evaluated);
  const auto met_tie = [&](int algorithm, std::int64_t replication) {
    return std::holds_alternative<TabularTables<double>>(plan.model) && !plan.algorithms[algorithm].written &&
           run_reference(plan, algorithm, replication, {steps}).front().met_tie;
  };
  double largest = 0;
  const std::int64_t last_chunk = (count - 1) / Simulator::kSmallestChunk * Simulator::kSmallestChunk;
  for (const std::int64_t first : std::set<std::int64_t>{0, last_chunk}) {
    const std::int64_t rows = std::min(kChecked, count - first);
    cpu->start({first, rows});
    cpu->advance(steps - 1);
    cpu->observe(1);
    for (int m = 0; m < std::ssize(plan.algorithms); ++m) {
      const std::vector<double> expected = cpu->snapshot(m).theta;
      const std::vector<double> found = simulator.snapshot(m).theta;
      for (std::int64_t r = 0; r < rows; ++r) {
        const double difference =
            difference_of(std::span(expected).subspan(r * d, d), std::span(found).subspan((first + r) * d, d));
        if (difference <= 10 * rounding_of(plan)) {
          largest = std::max(largest, difference);
        } else if (!met_tie(m, first + r)) {
          return {difference,
                  fmt::format("its iterates of algorithm {} differ from the CPU's in replication {}, at step {}", m + 1,
                              first + r, steps)};
        }
      }
    }
  }
  return {largest, statistics_agree(plan, simulator) ? "" : "its covariances differ from the CPU's"};
}

std::vector<ShapeTrial> shape_trials() {
  const std::vector<std::string> tabular{"sa", "watkins", "nesa", "nesa:mu=0.9", "polsa", "polsa-d", "snr", "zap"};
  const std::vector<std::string> dense{"sa", "polsa-d", "zap"};
  return {{"garnet:states=4,actions=2,branching=3", tabular},
          {"garnet:states=9,actions=2,branching=5", tabular},
          {"garnet:states=16,actions=2,branching=7", tabular},
          {"garnet:states=10,actions=5,branching=4", tabular},
          {"garnet:states=250,actions=4,branching=1", {"sa", "watkins", "nesa", "nesa:mu=0.9", "polsa-d"}},
          {"garnet:states=60,actions=3,branching=2", {"snr", "zap"}},
          {"garnet:states=7,features=9", dense},
          {"least-squares:dimension=180", dense},
          {"linear:dimension=9", dense},
          {"linear:dimension=180", {"sa", "polsa-d"}}};
}

Plan ShapeTrial::plan() const {
  Experiment experiment{{}, {algorithms.begin(), algorithms.end()}};
  return plan_for(Problem::load(problem), experiment);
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
