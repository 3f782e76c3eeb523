#include "kernels/plan.hpp"

#include <algorithm>
#include <cmath>

namespace lyapsim {
namespace {

constexpr std::int64_t kLongestVisitTable = 1 << 22;

double step_size(const StepSize& size, double n) {
  return size.gain / (size.exponent == 1 ? n + size.offset : std::pow(n + size.offset, size.exponent));
}

template <class Number>
VisitSteps<Number> place_visit_steps(const StepSize& size, std::int64_t entries, Placer& at) {
  std::vector<Number> table(entries);
  for (std::int64_t k = 1; k < entries; ++k) table[k] = static_cast<Number>(step_size(size, static_cast<double>(k)));
  return {at(std::move(table)), static_cast<Number>(entries), static_cast<Number>(size.gain),
          static_cast<Number>(size.offset), static_cast<Number>(size.exponent)};
}

}  // namespace

int Plan::noise_rank() const {
  const auto* linear = std::get_if<LinearTables>(&model);
  return linear != nullptr ? linear->noise_rank() : 0;
}

std::vector<double> Plan::origin() const { return single() ? theta_star : std::vector<double>(dimension()); }

std::vector<double> Plan::start_from_origin(const Method& method) const {
  if (method.whitened) return method.whitened_start;
  std::vector<double> start = origin();
  for (int k = 0; k < dimension(); ++k) start[k] = initial_theta[k] - start[k];
  return start;
}

template <class Number>
Setup<Number> place_setup(const Plan& plan, const Method& method, Placer& at, Division division) {
  const Parameters& p = method.parameters;
  const auto matrix = [&](const std::vector<double>& m) { return at(std::vector<Number>(m.begin(), m.end())); };
  Setup<Number> setup{static_cast<Number>(p.zeta),  static_cast<Number>(p.mu),  static_cast<Number>(p.momentum),
                      static_cast<Number>(p.prior), matrix(method.gain_matrix), matrix(method.momentum_matrix)};
  const auto size = std::visit([&](auto rule) { return decltype(rule)::per_visit(p); }, method.kernel);
  if (size && (plan.single() || std::holds_alternative<TabularTables<double>>(plan.model))) {
    const bool tabulated = division == Division::slow || size->exponent != 1;
    setup.per_visit =
        place_visit_steps<Number>(*size, tabulated ? std::min(plan.iterations + 1, kLongestVisitTable) : 0, at);
  }
  return setup;
}

template <class Number>
std::vector<Step<Number>> tabulate_steps(const Method& method, std::int64_t first, std::int64_t count) {
  const Parameters& p = method.parameters;
  const auto weight = std::visit([](auto rule) { return &decltype(rule)::weight; }, method.kernel);
  std::vector<Step<Number>> steps(count);
  for (std::int64_t k = 0; k < count; ++k) {
    const auto n = static_cast<double>(first + k);
    steps[k] = {static_cast<Number>(n), static_cast<Number>(step_size({p.gain, p.offset, p.exponent}, n)),
                static_cast<Number>(weight(p, n))};
  }
  return steps;
}

template Setup<double> place_setup(const Plan&, const Method&, Placer&, Division);
template Setup<float> place_setup(const Plan&, const Method&, Placer&, Division);
template std::vector<Step<double>> tabulate_steps(const Method&, std::int64_t, std::int64_t);
template std::vector<Step<float>> tabulate_steps(const Method&, std::int64_t, std::int64_t);

}  // namespace lyapsim
