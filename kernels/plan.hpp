#pragma once

#include <cstdint>
#include <vector>

#include "kernels/random/alias.hpp"
#include "kernels/rules/registry.hpp"
#include "kernels/tabular/model.hpp"

namespace lyapsim {

struct SamplerTables {
  std::vector<AliasCell> cells;
  Mode start{};
};

// Owns what a TabularModel points to.
struct TabularTables {
  std::vector<TabularOutcome<double>> outcomes;
  std::vector<std::int32_t> first_pair;
  std::vector<RowBlock> blocks;
  std::vector<std::int32_t> columns;
  std::int32_t entries = 0;
  std::int32_t max_actions = 0;
  double discount = 0;

  [[nodiscard]] TabularModel<double> view() const;
};

// All that a back end needs to simulate any replication.
struct Plan {
  TabularTables model;
  SamplerTables sampler;
  std::vector<Method> methods;
  std::vector<double> initial_theta;
  std::uint64_t seed = 0;

  [[nodiscard]] int dimension() const { return model.first_pair.back(); }
};

// Steps first, …, first + count − 1.
std::vector<Step<double>> tabulate_steps(const Method& method, std::int64_t first, std::int64_t count);

}  // namespace lyapsim
