#include "kernels/cpu/generic/path.hpp"

namespace lyapsim::cpu {

BranchlessAlias place_branchless_alias(const SamplerTables& sampler, TableMemory& at) {
  std::vector<std::uint64_t> lifts(sampler.cells.size());
  std::vector<std::uint64_t> origins;
  std::vector<BranchlessAlias::Next> next;
  std::vector<bool> lifted(lifts.size());
  const auto lift_cells_of = [&](const Mode& mode) {
    if (lifted[mode.first_cell]) return;
    lifted[mode.first_cell] = true;
    for (std::uint64_t c = mode.first_cell, end = c + (std::uint64_t{1} << (32 - mode.shift)); c < end; ++c)
      lifts[c] = ((2 * c + 1) << 32U) - sampler.cells[c].cut - origin_of(mode);
  };
  lift_cells_of(sampler.start);
  for (const AliasCell& cell : sampler.cells) {
    for (int side = 0; side < 2; ++side) {
      lift_cells_of(cell.next[side]);
      origins.push_back(origin_of(cell.next[side]));
      next.push_back({cell.next[side].shift, cell.outcome[side]});
    }
  }
  return {at(std::move(lifts)), at(std::move(origins)), at(std::move(next)), sampler.modes == 1};
}

}  // namespace lyapsim::cpu
