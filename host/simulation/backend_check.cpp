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

}  // namespace

double rounding_of(const Plan& plan) {
  return plan.single() ? Expectation::kSingleRounding : Expectation::kDoubleRounding;
}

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

// The CPU's PolSA rounds in its own way, and so may break a tie in another. Its exp and log differ too, which a nearly
// singular first step can magnify in a few replications.
BatchCheck check_batch(Simulator& simulator, const Plan& plan, std::int64_t count, std::int64_t steps) {
  constexpr std::int64_t kChecked = 8;  // at each end of the batch
  const std::int64_t d = plan.dimension();
  simulator.start({0, count});
  simulator.advance(steps - 1);
  simulator.observe(1);
  const std::unique_ptr<Simulator> cpu =
      make_simulator(plan, {Backend::cpu, cpu::instruction_sets().front(), 1}, cpu::Execution::evaluated);
  const bool is_tabular = std::holds_alternative<TabularTables<double>>(plan.model);
  const auto met_tie = [&](int algorithm, std::int64_t replication) {
    return is_tabular && !plan.algorithms[algorithm].written &&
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
      std::int64_t allowed = is_tabular ? 0 : rows / 4;
      for (std::int64_t r = 0; r < rows; ++r) {
        const double difference =
            difference_of(std::span(expected).subspan(r * d, d), std::span(found).subspan((first + r) * d, d));
        if (difference <= 10 * rounding_of(plan)) {
          largest = std::max(largest, difference);
        } else if (!met_tie(m, first + r) && allowed-- == 0) {
          return {difference,
                  fmt::format("its iterates of algorithm {} differ from the CPU's in replication {}, at step {}", m + 1,
                              first + r, steps)};
        }
      }
    }
  }
  return {largest, statistics_agree(plan, simulator) ? "" : "its covariances differ from the CPU's"};
}

}  // namespace lyapsim
