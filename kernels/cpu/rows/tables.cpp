#include "kernels/cpu/rows/tables.hpp"

#include <algorithm>
#include <limits>

namespace lyapsim::cpu {
namespace {

struct Panels {
  int replications;
  std::vector<std::int32_t> ends, columns, places;

  [[nodiscard]] std::size_t bytes() const { return columns.size() * PanelModel::kTile * 8 * sizeof(double); }
};

Panels cut_into_panels(const TabularTables<double>& tables, int replications) {
  const int height = PanelModel{replications}.height();
  std::vector<std::vector<std::int32_t>> lists((tables.first_pair.back() + height - 1) / height);
  const auto each_entry = [&](auto body) {
    for (const RowBlock& block : tables.blocks) {
      for (int k = 0; k < block.height * block.width; ++k) {
        body(block.first_row + k / block.width, tables.columns[block.first_column + k % block.width],
             block.first_entry + k);
      }
    }
  };
  each_entry([&](int row, int column, int /*entry*/) { lists[row / height].push_back(column); });
  Panels panels{replications, {}, {}, std::vector<std::int32_t>(tables.entries)};
  for (std::vector<std::int32_t>& list : lists) {
    std::ranges::sort(list);
    list.erase(std::unique(list.begin(), list.end()), list.end());
    panels.columns.insert(panels.columns.end(), list.begin(), list.end());
    panels.ends.push_back(static_cast<std::int32_t>(panels.columns.size()));
  }
  each_entry([&](int row, int column, int entry) {
    const std::vector<std::int32_t>& list = lists[row / height];
    const std::int64_t tile = panels.ends[row / height] - (list.end() - std::ranges::lower_bound(list, column));
    panels.places[entry] = static_cast<std::int32_t>(tile * PanelModel::kTile * 8 + row % height);
  });
  return panels;
}

}  // namespace

RowModel place_rows(const TabularTables<double>& tables, Placer& at) {
  constexpr std::size_t kFirstCache = 30'000;
  constexpr int kMostEntries = 1'000'000;  // beyond them, the zeros that panels add cost more than they gain
  if (tables.max_actions > kMostSprintActions) return {};
  std::vector<RowOutcome> outcomes;
  outcomes.reserve(tables.outcomes.size());
  for (const TabularOutcome<double>& o : tables.outcomes) {
    outcomes.push_back(
        {o.reward, o.discount, o.pair, o.next_pair, o.entry, kMostSprintActions - static_cast<int>(o.next_actions)});
  }
  RowModel model{at(std::move(outcomes))};
  if (tables.entries == 0 || tables.entries > kMostEntries) return model;
  // Low panels have fewer zeros. Tall ones, for one replication, may fit the cache where those do not.
  Panels panels = cut_into_panels(tables, PanelModel::kTile);
  Panels tall = cut_into_panels(tables, 1);
  const bool fits_only_alone = panels.bytes() > kFirstCache && tall.bytes() <= kFirstCache;
  if (fits_only_alone || 3 * tall.bytes() < panels.bytes()) panels = std::move(tall);
  const auto count = static_cast<int>(panels.ends.size());
  model.counts = {panels.replications, count, at(std::move(panels.ends)), at(std::move(panels.columns)),
                  at(std::move(panels.places))};
  return model;
}

}  // namespace lyapsim::cpu
