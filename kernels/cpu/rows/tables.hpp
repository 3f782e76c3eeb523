#pragma once

#include <cstdint>
#include <vector>

#include "kernels/plan.hpp"

// What the sprints of a tabular problem read, besides its model.
namespace lyapsim::cpu {

// A sprint compares the actions of a state four at a time, up to this many.
inline constexpr int kMostSprintActions = 16;

struct alignas(32) RowOutcome {
  double reward, discount;
  std::int32_t pair, next_pair, entry;
  std::int32_t missing_actions;  // kMostSprintActions less those of the next state
};

// PolSA's counts, cut into panels of rows that share a list of columns. A tile of a panel holds one column of it, for
// several replications or for several times eight rows: four vectors of eight either way, whose sums are independent.
struct PanelModel {
  static constexpr int kTile = 4;

  int replications;  // in a tile: kTile or 1
  int panels;
  const std::int32_t* end_of_panel;  // among the tiles
  const std::int32_t* columns;       // of each tile
  const std::int32_t* places;        // of each entry of the model's pattern, among the numbers of the tiles

  [[nodiscard]] constexpr int height() const { return 8 * kTile / replications; }
  [[nodiscard]] constexpr std::int64_t tiles() const { return panels > 0 ? end_of_panel[panels - 1] : 0; }
};

struct RowModel {
  const RowOutcome* outcomes = nullptr;
  PanelModel counts{};
};

RowModel place_rows(const TabularTables<double>& tables, Placer& at);

}  // namespace lyapsim::cpu
