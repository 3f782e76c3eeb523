#include "host/equations/fusion.hpp"

#include <algorithm>
#include <map>

#include "host/equations/coordinates.hpp"

namespace lyapsim::equations {

InMemory::InMemory(const Routine& routine) {
  for (const Node& node : routine.nodes) {
    if (node.op == Op::set_window) nodes.insert(static_cast<int>(&node - routine.nodes.data()));
    if (!is_indexed_gather(node)) continue;
    const Node& array = routine.nodes[node.operands[0]];
    array.op == Op::state ? states.insert(array.layout.first) : nodes.insert(node.operands[0]);
  }
  for (const Routine::Write& write : routine.all_writes()) {
    if (write.in_place) write.variable >= 0 ? nodes.insert(write.variable) : states.insert(write.slot);
  }
}

bool has_formula(const Node& node) {
  return is_by_element(node.op) || changes_one_entry(node.op) || node.op == Op::gather ||
         (node.op == Op::product && node.layout.inner == 1);
}

bool is_row_of_table(const Routine& routine, const Node& node) {
  return is_indexed_gather(node) && routine.nodes[node.operands[0]].op == Op::constant && node.size > 1 &&
         node.layout.rows == 1 && node.layout.column_stride == 1;
}

std::set<int> fused_nodes(const Routine& routine, const std::vector<Stage>& stages, const Target& target) {
  constexpr int kDeepest = 12;
  const bool on_gpu = std::holds_alternative<GpuTeam>(target);
  const bool across_coordinates = !on_gpu && std::get<Across>(target) == Across::coordinates;
  const std::vector<int> loops = routine.innermost_loops();
  const std::vector<Node>& nodes = routine.nodes;
  std::vector<int> reads(nodes.size());
  std::set<int> kept = InMemory(routine).nodes;
  for (std::size_t reader = 0; reader < nodes.size(); ++reader) {
    const Node& node = nodes[reader];
    if (on_gpu ? is_short_load(node) : is_scattered(routine, node)) kept.insert(static_cast<int>(reader));
    for (std::size_t k = 0; k < node.operands.size(); ++k) {
      const int operand = node.operands[k];
      bool once = node.op != Op::largest && node.op != Op::argmax;
      if (node.op == Op::product) once = (k == 0 ? node.layout.columns : node.layout.rows) == 1;
      if (node.op == Op::gather) once = node.operands.size() == 1 && node.size <= nodes[operand].size;
      reads[operand] += once && loops[operand] == loops[reader] ? 1 : 2;
      if (stages[operand] != stages[reader]) kept.insert(operand);
    }
  }
  for (const Routine::Write& write : routine.all_writes()) kept.insert(write.value);
  std::set<int> fused;
  std::vector<int> depth(nodes.size());
  for (int k = 0; k < std::ssize(nodes); ++k) {
    const Node& node = nodes[k];
    for (const int operand : node.operands)
      depth[k] = std::max(depth[k], fused.contains(operand) ? depth[operand] + 1 : 0);
    const bool reads_windows_in_place = across_coordinates && has_long_rows(node);
    const bool rearranges = node.op == Op::gather && (node.operands.size() == 1 || reads_windows_in_place) &&
                            !fused.contains(node.operands[0]);
    if (node.size > 1 && has_formula(node) && (reads_windows_in_place || !is_row_of_table(routine, node)) &&
        (reads[k] == 1 || rearranges) && !kept.contains(k) && depth[k] < kDeepest)
      fused.insert(k);
  }
  return fused;
}

std::map<int, int> computed_in_place(const Routine& routine, const std::set<int>& fused, int largest_local) {
  const std::vector<Node>& nodes = routine.nodes;
  const std::vector<int> loops = routine.innermost_loops();
  std::map<int, int> targets;
  const auto try_write = [&](const Routine::Write& write, int target, int loop, int end) {
    if (write.in_place || write.size <= largest_local || !is_by_element(nodes[write.value].op) ||
        loops[write.value] != loop)
      return;
    std::set<int> whole{target};  // what reads the target when it is read, entry by entry or not
    std::set<int> otherwise;
    for (int k = target + 1; k < end; ++k) {
      const auto reads = [&](const std::set<int>& some) {
        return std::ranges::any_of(nodes[k].operands, [&](int x) { return some.contains(x); });
      };
      if (!reads(whole)) continue;
      const bool rearranges = !is_by_element(nodes[k].op) || reads(otherwise);
      if (fused.contains(k)) whole.insert(k);
      if (fused.contains(k) && rearranges) otherwise.insert(k);
      if (!fused.contains(k) && (k > write.value || (k == write.value && rearranges))) return;
    }
    targets.emplace(write.value, target);
  };
  for (const auto& [index, loop] : routine.loops) {
    for (const Routine::Write& write : loop.writes) {
      if (write.variable >= 0) try_write(write, write.variable, index, loop.end);
    }
  }
  for (const Routine::Write& write : routine.writes) {
    const std::optional<int> target = routine.node_of_state(write.slot);
    if (target && *target < write.value) try_write(write, *target, -1, static_cast<int>(nodes.size()));
  }
  return targets;
}

std::map<int, std::vector<int>> rare_sides(const Routine& routine, const std::set<int>& fused,
                                           const std::map<int, int>& in_place) {
  constexpr double kLeastCost = 30;
  constexpr int kUnread = -1;
  constexpr int kMany = -2;
  const std::vector<Node>& nodes = routine.nodes;
  std::vector<int> owners(nodes.size(), kUnread);
  const std::vector<int> loops = routine.innermost_loops();
  int overwritten = static_cast<int>(nodes.size());  // the next node after which an array may have changed
  for (const Routine::Write& write : routine.all_writes())
    owners[write.value] = owners[write.in_place ? write.index : write.value] = kMany;
  for (const auto& [index, loop] : routine.loops) owners[loop.needed] = kMany;
  std::map<int, std::vector<int>> sides;
  std::map<int, double> costs;
  for (int k = static_cast<int>(nodes.size()) - 1; k >= 0; --k) {
    const Node& node = nodes[k];
    if (k + 1 < std::ssize(nodes) && loops[k] != loops[k + 1]) overwritten = k;
    if (in_place.contains(k) || node.op == Op::variable) overwritten = k;
    if (node.operands.empty()) continue;
    if (owners[k] > overwritten) owners[k] = kMany;
    if (owners[k] >= 0) {
      sides[owners[k]].push_back(k);
      costs[owners[k]] += cost_of(node, nodes[node.operands[0]].size);
    }
    const bool chooses =
        owners[k] < 0 && node.op == Op::select && nodes[node.operands[0]].size == 1 && !fused.contains(k);
    for (std::size_t which = 0; which < node.operands.size(); ++which) {
      const int reader = chooses && which == 1 ? k : (owners[k] >= 0 ? owners[k] : kMany);
      int& owner = owners[node.operands[which]];
      owner = owner == kUnread || owner == reader ? reader : kMany;
    }
  }
  std::erase_if(sides, [&](const auto& side) { return costs[side.first] < kLeastCost; });
  for (auto& [select, side] : sides) std::ranges::reverse(side);
  return sides;
}

bool is_scattered(const Routine& routine, const Node& node) {
  return changes_one_entry(node.op) && node.size >= kLongArray && changes_one_entry(routine.nodes[node.operands[0]].op);
}

bool is_short_load(const Node& node) { return is_indexed_gather(node) && node.size < kLongArray; }

bool is_worth_lanes(const Node& node) {
  constexpr int kFewestEntries = 4;
  constexpr int kFewestTerms = 32;
  const int inner = node.op == Op::product ? node.layout.inner : 0;
  return std::max(node.size, inner) >= kLongArray ||
         (node.size >= kFewestEntries && node.size * inner >= kFewestTerms) ||
         (node.op == Op::solve && node.layout.rows >= kFewestEntries);
}

std::vector<std::vector<int>> order_of_nodes(const Routine& routine, bool on_gpu) {
  on_gpu = on_gpu && routine.loops.empty();
  // The last node that it follows and that is no short load, and then how many loads lie between.
  using Rank = std::pair<int, int>;
  std::vector<Rank> ranks;
  std::map<Rank, std::vector<int>> groups;
  for (const Node& node : routine.nodes) {
    const auto k = static_cast<int>(ranks.size());
    Rank rank(on_gpu && node.operands.empty() ? -1 : k, 0);
    if (on_gpu && is_short_load(node)) {
      rank = std::max(ranks[node.operands[0]], ranks[node.operands[1]]);
      ++rank.second;
    }
    groups[ranks.emplace_back(rank)].push_back(k);
  }
  std::vector<std::vector<int>> order;
  order.reserve(groups.size());
  for (auto& [rank, group] : groups) order.push_back(std::move(group));
  return order;
}

}  // namespace lyapsim::equations
