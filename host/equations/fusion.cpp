#include "host/equations/fusion.hpp"

#include <algorithm>
#include <map>

namespace lyapsim::equations {

InMemory::InMemory(const Routine& routine) {
  for (const Node& node : routine.nodes) {
    if (!is_indexed_gather(node)) continue;
    const Node& array = routine.nodes[node.operands[0]];
    array.op == Op::state ? states.insert(array.layout.first) : nodes.insert(node.operands[0]);
  }
  for (const Routine::Write& write : routine.writes) {
    if (write.in_place) states.insert(write.slot);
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

std::set<int> fused_nodes(const Routine& routine, const std::vector<Stage>& stages, bool on_gpu) {
  constexpr int kDeepest = 12;
  const std::vector<Node>& nodes = routine.nodes;
  std::vector<int> reads(nodes.size());
  std::set<int> kept = InMemory(routine).nodes;
  for (std::size_t reader = 0; reader < nodes.size(); ++reader) {
    const Node& node = nodes[reader];
    if (on_gpu && is_short_load(node)) kept.insert(static_cast<int>(reader));
    for (std::size_t k = 0; k < node.operands.size(); ++k) {
      const int operand = node.operands[k];
      bool once = node.op != Op::largest && node.op != Op::argmax;
      if (node.op == Op::product) once = (k == 0 ? node.layout.columns : node.layout.rows) == 1;
      if (node.op == Op::gather) once = node.operands.size() == 1 && node.size <= nodes[operand].size;
      reads[operand] += once ? 1 : 2;
      if (stages[operand] != stages[reader]) kept.insert(operand);
    }
  }
  for (const Routine::Write& write : routine.writes) kept.insert(write.value);
  std::set<int> fused;
  std::vector<int> depth(nodes.size());
  for (int k = 0; k < std::ssize(nodes); ++k) {
    const Node& node = nodes[k];
    for (const int operand : node.operands)
      depth[k] = std::max(depth[k], fused.contains(operand) ? depth[operand] + 1 : 0);
    const bool rearranges = node.op == Op::gather && node.operands.size() == 1 && !fused.contains(node.operands[0]);
    if (node.size > 1 && has_formula(node) && !is_row_of_table(routine, node) && (reads[k] == 1 || rearranges) &&
        !kept.contains(k) && depth[k] < kDeepest)
      fused.insert(k);
  }
  return fused;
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
