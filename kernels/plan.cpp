#include "kernels/plan.hpp"

#include <cmath>

namespace lyapsim {

TabularModel<double> TabularTables::view() const {
  return {.outcomes = outcomes.data(),
          .first_pair = first_pair.data(),
          .blocks = blocks.data(),
          .columns = columns.data(),
          .dimension = first_pair.back(),
          .states = static_cast<std::int32_t>(first_pair.size() - 1),
          .max_actions = max_actions,
          .block_count = static_cast<std::int32_t>(blocks.size()),
          .entries = entries,
          .discount = discount};
}

std::vector<Step<double>> tabulate_steps(const Method& method, std::int64_t first, std::int64_t count) {
  const Parameters& p = method.parameters;
  const auto weight = std::visit([](auto rule) { return &decltype(rule)::weight; }, method.rule);
  std::vector<Step<double>> steps(count);
  for (std::int64_t k = 0; k < count; ++k) {
    const auto n = static_cast<double>(first + k);
    steps[k] = {n, p.gain / (p.exponent == 1 ? n + p.offset : std::pow(n + p.offset, p.exponent)), weight(p, n)};
  }
  return steps;
}

}  // namespace lyapsim
