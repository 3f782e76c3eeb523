#include "host/judge/identified_rule.hpp"

#include <cmath>

#include "host/simulate/backends.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/make_plan.hpp"

namespace lyapsim {
namespace {

constexpr std::int64_t kTrialReplications = 8;

// A column for each replication.
Eigen::MatrixXd iterates_after(std::int64_t steps, const FittedAlgorithm& fitted, const Instance& instance,
                               std::vector<double> start) {
  Settings settings;
  settings.iterations = steps;
  settings.initial_theta = std::move(start);
  const Plan plan = make_plan(instance, {fitted}, settings);
  const std::unique_ptr<Simulator> simulator =
      make_simulator(plan, {Backend::cpu, cpu::instruction_sets().front(), 1}, cpu::Execution::evaluated);
  simulator->start({0, kTrialReplications});
  simulator->advance(steps - 1);
  simulator->observe(1);
  return view(simulator->snapshot(0).theta).reshaped(plan.dimension(), kTrialReplications);
}

}  // namespace

std::optional<FittedAlgorithm> fit_to_identified_part(const Algorithm& algorithm, const Instance& instance) try {
  const Rescaling& part = identified_part(instance)->part;
  const FittedAlgorithm on_all = fit(algorithm, instance);
  FittedAlgorithm on_part = fit(algorithm, part.instance);
  std::vector<double> start(instance.problem.dimension());  // in no special direction
  for (std::size_t k = 0; k < start.size(); ++k) start[k] = std::sin(static_cast<double>(k * k + 1));
  for (const std::int64_t steps : {3, 100}) {
    const Eigen::MatrixXd all = iterates_after(steps, on_all, instance, start);
    const Eigen::MatrixXd own =
        part.basis.to_user * iterates_after(steps, on_part, part.instance, part.basis.from_user(start));
    if (!((all - own).norm() <= 1e-6 * all.norm())) return std::nullopt;
  }
  return on_part;
} catch (const InputError&) {  // it has arrays or indices that need every coordinate
  return std::nullopt;
}

}  // namespace lyapsim
