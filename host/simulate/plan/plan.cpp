#include "host/simulate/plan/plan.hpp"

#include <algorithm>

namespace lyapsim {
namespace {

constexpr std::int64_t kLongestVisitTable = 1 << 22;

template <class Number>
VisitSteps<Number> place_visit_steps(const StepSize& size, std::int64_t entries, TableMemory& at) {
  std::vector<Number> table(entries);
  for (std::int64_t k = 1; k < entries; ++k) table[k] = static_cast<Number>(size.at(static_cast<double>(k)));
  return {at(std::move(table)), static_cast<Number>(entries), static_cast<Number>(size.gain),
          static_cast<Number>(size.offset), static_cast<Number>(size.exponent)};
}

}  // namespace

std::vector<double> Plan::origin() const { return single() ? theta_star : std::vector<double>(dimension()); }

std::vector<double> Plan::start_from_origin(const FittedAlgorithm& algorithm) const {
  if (algorithm.whitened) return algorithm.whitened_start;
  std::vector<double> start = origin();
  for (int k = 0; k < dimension(); ++k) start[k] = initial_theta[k] - start[k];
  return start;
}

template <class Number>
Setup<Number> place_setup(const Plan& plan, const FittedAlgorithm& algorithm, TableMemory& at, Division division) {
  const Parameters& p = algorithm.parameters;
  const auto matrix = [&](const std::vector<double>& m) { return at(std::vector<Number>(m.begin(), m.end())); };
  Setup<Number> setup = algorithm.setup<Number>();
  setup.gain_matrix = matrix(algorithm.gain_matrix);
  setup.momentum_matrix = matrix(algorithm.momentum_matrix);
  const PerVisit wanted = algorithm.runs_as->per_visit;
  if (wanted != PerVisit::unused && (plan.single() || std::holds_alternative<TabularTables<double>>(plan.model))) {
    const StepSize size = wanted == PerVisit::step_size ? p.step_size() : StepSize{};
    const bool tabulated = division == Division::slow || size.exponent != 1;
    setup.per_visit =
        place_visit_steps<Number>(size, tabulated ? std::min(plan.iterations + 1, kLongestVisitTable) : 0, at);
  }
  return setup;
}

template <class Number>
std::vector<Step<Number>> tabulate_steps(const Plan& plan, const FittedAlgorithm& algorithm, std::int64_t first,
                                         std::int64_t count) {
  const Parameters& p = algorithm.parameters;
  const Setup<double> setup = algorithm.setup<double>();
  std::vector<Step<Number>> steps(count);
  for (std::int64_t k = 0; k < count; ++k) {
    const auto n = static_cast<double>(first + k);
    steps[k] = {static_cast<Number>(n), static_cast<Number>(p.step_size().at(n)),
                static_cast<Number>(algorithm.runs_as->weight(setup, n, plan.dimension()))};
  }
  return steps;
}

template Setup<double> place_setup(const Plan&, const FittedAlgorithm&, TableMemory&, Division);
template Setup<float> place_setup(const Plan&, const FittedAlgorithm&, TableMemory&, Division);
template std::vector<Step<double>> tabulate_steps(const Plan&, const FittedAlgorithm&, std::int64_t, std::int64_t);
template std::vector<Step<float>> tabulate_steps(const Plan&, const FittedAlgorithm&, std::int64_t, std::int64_t);

}  // namespace lyapsim
