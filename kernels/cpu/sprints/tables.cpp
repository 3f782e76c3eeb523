#include "kernels/cpu/sprints/tables.hpp"

#include <algorithm>
#include <vector>

namespace lyapsim::cpu {
namespace {

std::vector<RowOutcome> row_outcomes(const TabularTables<double>& tables) {
  std::vector<RowOutcome> outcomes;
  outcomes.reserve(tables.outcomes.size());
  for (const TabularOutcome<double>& o : tables.outcomes) {
    outcomes.push_back(
        {o.reward, o.discount, o.pair, o.next_pair, o.entry, kMostSprintActions - static_cast<int>(o.next_actions)});
  }
  return outcomes;
}

std::vector<CoupleOutcome> couple_outcomes(const TabularTables<double>& tables) {
  std::vector<std::int64_t> places;  // of each pair
  for (int state = 0; state + 1 < std::ssize(tables.first_pair); ++state) {
    for (int a = 0; a < tables.first_pair[state + 1] - tables.first_pair[state]; ++a)
      places.push_back(first_couple(state, tables.max_actions) + couple_offset(a));
  }
  std::vector<CoupleOutcome> outcomes;
  outcomes.reserve(tables.outcomes.size());
  for (const TabularOutcome<double>& o : tables.outcomes)
    outcomes.push_back({o.reward, o.discount, places[o.pair], places[o.next_pair]});
  return outcomes;
}

LaneModel place_lanes(const TabularTables<double>& tables, Placer& at) {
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
    outcomes.push_back(
        {o.reward, o.discount, position_of(o.pair), position_of(o.next_pair), o.entry, block_of[o.pair]});
  model.outcomes = at(std::move(outcomes));
  model.blocks = at(std::move(blocks));
  return model;
}

}  // namespace

RowModel place_rows(const Plan& plan, const TabularTables<double>& tables, Placer& at) {
  if (tables.max_actions > kMostSprintActions) return {};
  RowModel model;
  const bool polsa = std::ranges::any_of(plan.methods, runs_as<Polsa, PolsaD>);
  if (std::ranges::any_of(plan.methods, runs_as<Snr, Zap>) || (polsa && is_dense(tables)))
    model.outcomes = at(row_outcomes(tables));
  if (std::ranges::any_of(plan.methods, runs_as<Sa, Watkins, Nesa>)) model.couples = at(couple_outcomes(tables));
  if (polsa && !is_dense(tables)) model.lanes = place_lanes(tables, at);
  return model;
}

bool is_dense(const TabularTables<double>& tables) {
  constexpr std::int64_t kSlotsInFirstCache = 400;
  const std::int64_t d = tables.first_pair.back();
  return tables.entries > kSlotsInFirstCache && std::int64_t{3} * tables.entries > d * d;
}

}  // namespace lyapsim::cpu
