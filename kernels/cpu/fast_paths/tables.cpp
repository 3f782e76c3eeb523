#include "kernels/cpu/fast_paths/tables.hpp"

#include <algorithm>
#include <vector>

namespace lyapsim::cpu {
namespace {

std::vector<RowOutcome> row_outcomes(const TabularTables<double>& tables) {
  std::vector<RowOutcome> outcomes;
  outcomes.reserve(tables.outcomes.size());
  for (const TabularOutcome<double>& o : tables.outcomes) {
    outcomes.push_back(
        {o.reward, o.discount, o.pair, o.next_pair, o.entry, kMostFastActions - static_cast<int>(o.next_actions)});
  }
  return outcomes;
}

std::vector<PairwiseOutcome> pairwise_outcomes(const TabularTables<double>& tables) {
  std::vector<std::int64_t> places;  // of each pair
  for (int state = 0; state + 1 < std::ssize(tables.first_pair); ++state) {
    for (int a = 0; a < tables.first_pair[state + 1] - tables.first_pair[state]; ++a)
      places.push_back(first_values(state, tables.max_actions) + values_offset(a));
  }
  std::vector<PairwiseOutcome> outcomes;
  outcomes.reserve(tables.outcomes.size());
  for (const TabularOutcome<double>& o : tables.outcomes)
    outcomes.push_back({o.reward, o.discount, places[o.pair], places[o.next_pair]});
  return outcomes;
}

LaneModel place_lanes(const TabularTables<double>& tables, TableMemory& at) {
  LaneModel model;
  std::vector<RowBlock> blocks = tables.blocks;
  std::ranges::stable_sort(blocks, {}, &RowBlock::height);
  std::vector<std::int32_t> block_of(tables.first_pair.back());
  for (int b = 0; b < std::ssize(blocks); ++b) {
    std::fill_n(block_of.begin() + blocks[b].first_row, blocks[b].height, b);
    std::fill(model.blocks_up_to + blocks[b].height - 1, std::end(model.blocks_up_to), b + 1);
  }
  std::vector<LaneOutcome> outcomes;
  outcomes.reserve(tables.outcomes.size());
  for (const TabularOutcome<double>& o : tables.outcomes)
    outcomes.push_back({o.reward, o.discount, position_of(o.pair), position_of(o.next_pair), o.entry,
                        static_cast<std::int32_t>(o.next_actions)});
  model.outcomes = at(std::move(outcomes));
  model.blocks = at(std::move(blocks));
  model.block_of = at(std::move(block_of));
  return model;
}

DataRows place_data(const FeatureTables& tables, TableMemory& at) {
  const std::int64_t response = DataRows::response_at(tables.dimension);
  const std::int64_t stride = padded_length(response + 1);
  std::vector<double> rows(tables.outcomes.size() * stride);
  for (auto row = rows.begin(); const FeatureOutcome& o : tables.outcomes) {
    std::copy_n(tables.features.begin() + o.own, tables.dimension, row);
    row[response] = o.reward;
    row += stride;
  }
  return {at(std::move(rows)), stride};
}

bool any_takes(std::span<const FastLoopKind> loops, std::initializer_list<FastLoopKind> kinds) {
  return std::ranges::find_first_of(loops, kinds) != loops.end();
}

}  // namespace

FastTables place_fast_tables(std::span<const FastLoopKind> loops, const FeatureTables& tables, TableMemory& at) {
  if (!any_takes(loops, {FastLoopKind::feature_sa, FastLoopKind::feature_averaged})) return {};
  if (tables.target != lyapsim::Target::bootstrapped) return {.data = place_data(tables, at)};
  const std::int64_t d = tables.dimension;
  const std::int64_t length = padded_length(d);
  std::vector<double> padded(std::ssize(tables.features) / d * length);
  for (std::int64_t k = 0; k < std::ssize(tables.features); ++k) padded[k / d * length + k % d] = tables.features[k];
  const double* const first = at(std::move(padded));
  std::vector<FeatureRows> rows;
  rows.reserve(tables.outcomes.size());
  for (const FeatureOutcome& o : tables.outcomes)
    rows.push_back({o.reward, o.discount, first + o.own / d * length, first + o.next / d * length});
  return {.features = at(std::move(rows))};
}

FastTables place_fast_tables(std::span<const FastLoopKind> loops, const TabularTables<double>& tables,
                             TableMemory& at) {
  using enum FastLoopKind;
  FastTables fast;
  if (any_takes(loops, {frozen_snr, tracking_snr, live_snr, live_zap, dense_polsa, dense_polsa_d}))
    fast.outcomes = at(row_outcomes(tables));
  if (any_takes(loops, {pairwise_sa, pairwise_harmonic_watkins, pairwise_watkins, pairwise_nesa, pairwise_noise_sum}))
    fast.pairwise = at(pairwise_outcomes(tables));
  if (any_takes(loops, {sparse_polsa, sparse_polsa_d})) fast.lanes = place_lanes(tables, at);
  return fast;
}

}  // namespace lyapsim::cpu
