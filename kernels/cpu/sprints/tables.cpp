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

std::int32_t first_number(std::int32_t pair) { return static_cast<std::int32_t>(pair * kSlotsOfPair * kLanes); }

std::vector<LaneOutcome> lane_outcomes(const TabularTables<double>& tables) {
  std::vector<LaneOutcome> outcomes;
  outcomes.reserve(tables.outcomes.size());
  for (const TabularOutcome<double>& o : tables.outcomes) {
    outcomes.push_back(
        {o.reward, o.discount, std::int64_t{o.entry} * kLanes, first_number(o.pair), first_number(o.next_pair)});
  }
  return outcomes;
}

}  // namespace

RowModel place_rows(const Plan& plan, const TabularTables<double>& tables, Placer& at) {
  if (tables.max_actions > kMostSprintActions) return {};
  RowModel model;
  const bool polsa = std::ranges::any_of(plan.methods, runs_as<Polsa, PolsaD>);
  if (std::ranges::any_of(plan.methods, runs_as<Snr, Zap>) || (polsa && is_dense(tables)))
    model.outcomes = at(row_outcomes(tables));
  if (std::ranges::any_of(plan.methods, runs_as<Sa, Watkins, Nesa>)) model.couples = at(couple_outcomes(tables));
  if (polsa && !is_dense(tables)) {
    model.lanes = at(lane_outcomes(tables));
    std::vector<std::int32_t> columns = tables.columns;
    for (std::int32_t& column : columns) column = first_number(column);
    model.lane_columns = at(std::move(columns));
  }
  return model;
}

bool is_dense(const TabularTables<double>& tables) {
  constexpr std::int64_t kSlotsInFirstCache = 400;
  const std::int64_t d = tables.first_pair.back();
  return tables.entries > kSlotsInFirstCache && std::int64_t{3} * tables.entries > d * d;
}

}  // namespace lyapsim::cpu
