#include "host/simulate/backend_check.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <set>

#include "host/base/system/stopwatch.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/cpu/measure.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/plan/steps_per_call.hpp"
#include "host/simulate/reference/expectation.hpp"
#include "host/simulate/statistics/histogram.hpp"

namespace lyapsim {
namespace {

// Between a GPU's iterates of one algorithm and the CPU's.
struct Gap {
  double difference = 0;                          // the largest that no tie explains, relative to θ
  std::optional<std::int64_t> wrong_replication;  // the first
};

// The CPU's PolSA rounds in its own way, and so may break a tie in another. Its exp and log differ too, which a nearly
// singular first step can magnify in a few replications.
std::vector<Gap> gaps_to_cpu(Simulator& gpu, const Plan& plan, std::int64_t count, std::int64_t steps,
                             std::int64_t observed) {
  constexpr std::int64_t kChecked = 8;  // at each end of the batch
  const std::int64_t d = plan.dimension();
  gpu.start({0, count});
  gpu.advance(steps - observed);
  gpu.observe(observed);
  const std::unique_ptr<Simulator> cpu =
      make_simulator(plan, {Backend::cpu, cpu::instruction_sets().front(), 1}, cpu::Execution::evaluated);
  const bool is_tabular = std::holds_alternative<TabularTables<double>>(plan.model);
  const auto met_tie = [&](int algorithm, std::int64_t replication) {
    return is_tabular && !plan.algorithms[algorithm].from_equations &&
           run_reference(plan, algorithm, replication, {steps}).front().met_tie;
  };
  std::vector<Gap> gaps(plan.algorithms.size());
  const std::int64_t last_chunk = (count - 1) / kSmallestChunk * kSmallestChunk;
  for (const std::int64_t first : std::set<std::int64_t>{0, last_chunk}) {
    const std::int64_t rows = std::min(kChecked, count - first);
    cpu->start({first, rows});
    cpu->advance(steps - 1);
    cpu->observe(1);
    for (int m = 0; m < std::ssize(gaps); ++m) {
      const std::vector<double> expected = cpu->snapshot(m).theta;
      const std::vector<double> found = gpu.snapshot_of(m, first, rows).theta;
      std::int64_t allowed = is_tabular ? 0 : rows / 4;
      for (std::int64_t r = 0; r < rows && !gaps[m].wrong_replication; ++r) {
        const double difference =
            relative_difference(std::span(expected).subspan(r * d, d), std::span(found).subspan(r * d, d));
        if (difference <= 10 * rounding_of(plan)) {
          gaps[m].difference = std::max(gaps[m].difference, difference);
        } else if (!met_tie(m, first + r) && allowed-- == 0) {
          gaps[m] = {difference, first + r};
        }
      }
    }
  }
  return gaps;
}

// A sentence on the kernels that can have made an algorithm's iterates wrong.
std::string blame(const std::vector<cuda::KernelUse>& uses, std::size_t algorithm, bool is_wrong_when_observed) {
  using Role = cuda::KernelUse::Role;
  std::map<Role, std::vector<std::string>> titles;
  for (const auto& [role, user, kernel] : uses) {
    if (role == Role::path || user == algorithm) titles[role].push_back(kernel.title());
  }
  const bool has_two = titles.contains(Role::observed_steps);
  if (has_two && !is_wrong_when_observed)
    return fmt::format("The fault is in the kernel {}.", titles[Role::steps].front());
  const std::string recording = titles.contains(Role::records) ? ", in " + titles[Role::records].front() : "";
  const std::string paths =
      titles.contains(Role::path) ? ", or in those that draw its samples: " + listing(titles[Role::path]) : "";
  return fmt::format("The fault is in the kernel {}{}{}.", titles[has_two ? Role::observed_steps : Role::steps].front(),
                     recording, paths);
}

// For the first coordinate of the first algorithm.
bool histogram_agrees(const Plan& plan, Simulator& simulator, Distributions found) {
  if (found.coordinates.empty()) return true;
  const int d = plan.dimension();
  const Snapshot all = simulator.snapshot(0);
  Distributions expected{.coordinates = {Histogram()}};
  for (std::size_t row = 0; row < all.theta.size(); row += d) {
    if (in_range(&all.theta[row], d) && in_range(&all.increment[row], d))
      expected.coordinates[0].values.push_back(all.theta[row] - plan.theta_star[0]);
  }
  found.coordinates.resize(1);
  for (Distributions* one : {&expected, &found}) put_in_bins(*one, 1);
  const EmpiricalLaw a(expected.coordinates[0]);
  const EmpiricalLaw b(found.coordinates[0]);
  return a.count() == b.count() && (a.count() == 0 || a.quantiles() == b.quantiles());
}

}  // namespace

double relative_difference(std::span<const double> expected, std::span<const double> found) {
  const auto larger = [](double size, double x) { return std::isnan(x) ? HUGE_VAL : std::max(size, std::abs(x)); };
  double size = 0;
  double difference = 0;
  for (std::size_t k = 0; k < expected.size(); ++k) {
    size = larger(size, expected[k]);
    difference = larger(difference, expected[k] - found[k]);
  }
  return size > 1e100 || difference == 0 ? 0 : difference / size;
}

double rounding_of(const Plan& plan) {
  return plan.single() ? Expectation::kSingleRounding : Expectation::kDoubleRounding;
}

bool statistics_agree(const Plan& plan, Simulator& simulator) {
  const MeasureRequest request{
      std::vector(plan.algorithms.size(), plan.dimension() <= 128 ? Detail::covariances : Detail::variances), 0, 0,
      true};
  Distributions distributions;
  std::vector<Measurement> chunks;
  simulator.measure(request, [&](Measurement&& chunk) {
    if (chunk.algorithm == 0) merge(distributions, chunk.distributions);
    if (chunk.first == 0) chunks.push_back(std::move(chunk));
  });
  simulator.flush();
  return histogram_agrees(plan, simulator, std::move(distributions)) && chunks.size() == plan.algorithms.size() &&
         std::ranges::all_of(chunks, [&](const Measurement& chunk) {
           Measurement expected{chunk.algorithm, chunk.first, chunk.count};
           cpu::measure_chunk(plan, request, simulator.snapshot_of(chunk.algorithm, 0, chunk.count), nullptr, expected);
           return chunk.sums.error.count == expected.sums.error.count &&
                  relative_difference(expected.sums.error.second, chunk.sums.error.second) <= 1e-9 &&
                  chunk.sums.not_finite == expected.sums.not_finite;
         });
}

double measure_speed(Simulator& simulator, std::int64_t replications) {
  constexpr double kSecondsOfCall = 0.015;
  simulator.start({0, replications});
  StepsPerCall per_call(kSecondsOfCall, 1 << 20);
  double best = 0;
  for (const Stopwatch whole; whole.seconds() < 0.05;) {
    const std::int64_t steps = per_call.steps();
    const Stopwatch call;
    simulator.advance(steps);
    const double seconds = call.seconds();
    per_call.record(steps, seconds);
    best = std::max(best, static_cast<double>(steps * replications) / seconds);
  }
  return best;
}

std::vector<std::string> every_algorithm() {
  std::vector<std::string> algorithms;
  for (const Rule& rule : built_in_rules()) {
    if (!rule.equations) continue;
    algorithms.emplace_back(rule.name);
    for (const ParameterInfo& p : rule.parameters) {
      if (!p.other_text.empty()) algorithms.push_back(fmt::format("{}:{}={}", rule.name, p.name, p.other_text));
    }
  }
  return algorithms;
}

Plan plan_for(const Problem& problem, Experiment& experiment) {
  const Instance instance(problem.definition(), experiment, [](const std::string& /*warning*/) {});
  std::erase_if(experiment.algorithms,
                [&](const Algorithm& a) { return obstacle(a, instance, experiment.precision).has_value(); });
  return make_plan(instance, fit_all(experiment.algorithms, instance, experiment), experiment);
}

std::int64_t trial_batch(const Simulator& simulator, std::int64_t replications) {
  const Capacity capacity = simulator.capacity();
  return std::min({replications, capacity.batch, capacity.busy});
}

// Observed steps take no fast kernel, so taking them all that way tells which kernel is at fault.
BatchCheck check_batch(Simulator& gpu, const cuda::DeviceLimits& device, const Plan& plan, std::int64_t count,
                       std::int64_t steps) {
  const std::vector<Gap> gaps = gaps_to_cpu(gpu, plan, count, steps, 1);
  BatchCheck check{std::ranges::max(gaps, {}, &Gap::difference).difference};
  if (std::ranges::none_of(gaps, [](const Gap& gap) { return gap.wrong_replication.has_value(); })) {
    if (!statistics_agree(plan, gpu))
      check.fault =
          "The statistics differ from the CPU's. The fault is in the kernels inspect, centre and fill_bins, or in "
          "cuBLAS.";
    return check;
  }
  const std::vector<Gap> observed = gaps_to_cpu(gpu, plan, count, steps, steps);
  const std::vector<cuda::KernelUse> uses = gpu_kernels_of(plan, device, count);
  for (std::size_t m = 0; m < gaps.size(); ++m) {
    const std::optional<std::int64_t> replication = gaps[m].wrong_replication;
    if (!replication) continue;
    check.fault =
        joined(check.fault, fmt::format("The iterates of {} differ from the CPU's in replication {}, at step {}. {}",
                                        plan.algorithms[m].title, *replication, steps,
                                        blame(uses, m, observed[m].wrong_replication.has_value())));
  }
  return check;
}

}  // namespace lyapsim
