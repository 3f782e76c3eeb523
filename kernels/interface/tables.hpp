#pragma once

#include <cstdint>
#include <variant>
#include <vector>

#include "kernels/core/measure/bellman.hpp"
#include "kernels/core/random/alias.hpp"
#include "kernels/core/random/normal.hpp"
#include "kernels/interface/table_memory.hpp"
#include "kernels/spaces/features/model.hpp"
#include "kernels/spaces/linear/model.hpp"
#include "kernels/spaces/tabular/model.hpp"

namespace lyapsim {

// Each of these owns what the model that it places points to.
template <class OwnNumber>
struct TabularTables {
  using Number = OwnNumber;
  using Model = TabularModel<Number>;

  std::vector<TabularOutcome<Number>> outcomes;
  std::vector<std::int32_t> first_pair;
  std::vector<RowBlock> blocks;
  std::vector<std::int32_t> columns;
  std::vector<Number> advantage;
  std::int32_t entries = 0;
  std::int32_t max_actions = 0;
  Number discount = 0;
  bool episodes_end = false;
  std::vector<std::int32_t> indifferent;
  std::vector<double> weights;

  TabularModel<Number> place(TableMemory& at) const {
    return {at(outcomes),
            at(first_pair),
            at(blocks),
            at(columns),
            at(advantage),
            first_pair.back(),
            static_cast<std::int32_t>(first_pair.size() - 1),
            max_actions,
            static_cast<std::int32_t>(blocks.size()),
            entries,
            discount,
            episodes_end,
            at(indifferent),
            at(weights)};
  }
};

struct FeatureTables {
  using Number = double;
  using Model = FeatureModel;

  std::vector<FeatureOutcome> outcomes;
  std::vector<double> features;
  std::int32_t dimension = 0;
  std::int32_t max_actions = 1;
  double lambda = 0;
  Target target = Target::bootstrapped;
  double largest_square = 0;

  FeatureModel place(TableMemory& at) const {
    return {at(outcomes),
            at(features),
            dimension,
            max_actions,
            lambda,
            target,
            static_cast<std::int32_t>(outcomes.size()),
            largest_square,
            lambda != 0};
  }
};

struct LinearTables {
  using Number = double;
  using Model = LinearModel;

  std::vector<double> matrices, vectors, units;
  std::int32_t dimension = 0;

  [[nodiscard]] bool one_matrix() const { return std::ssize(matrices) == std::int64_t{dimension} * dimension; }
  LinearModel place(TableMemory& at) const { return {at(matrices), at(vectors), at(units), dimension, one_matrix()}; }
};

// One for each space, and for each precision in which it runs.
using ModelTables = std::variant<TabularTables<double>, TabularTables<float>, FeatureTables, LinearTables>;

struct BellmanTables {
  std::vector<std::int32_t> first_pair{0};
  std::vector<BellmanModel::Pair> pairs;
  std::vector<BellmanModel::Link> links;
  std::vector<double> features;

  BellmanModel place(TableMemory& at, int dimension) const {
    return {at(first_pair), at(pairs), at(links), at(features), static_cast<int>(first_pair.size() - 1), dimension};
  }
};

struct SamplerTables {
  std::vector<AliasCell> cells;
  Mode start{};
  int modes = 0;
  std::vector<double> noise_factor;  // of Gaussian noise, column by column; or empty
  std::int32_t noise_rank = 0;

  normal::Noise place_noise(TableMemory& at) const { return {at(noise_factor), noise_rank}; }
};

}  // namespace lyapsim
