#include "host/equations/routine.hpp"

#include <algorithm>
#include <unordered_map>

#include "host/equations/rewrite.hpp"

namespace lyapsim::equations {

Routine::Routine(std::span<const Assignment> assignments) {
  std::vector<Term> roots;
  for (const auto& [slot, value] : assignments) {
    std::vector<Term> changes;
    Term base = value;
    for (; changes_one_entry(base->op); base = base.operand(0)) changes.insert(changes.begin(), base);
    if (base->op != Op::state || base->layout.first != slot) {
      writes.push_back({slot, value.size(), roots.emplace_back(value).id});
      continue;
    }
    for (const Term change : changes) {
      const int index = roots.emplace_back(change.operand(1)).id;
      // The first entry to change has most likely been read already.
      const bool sets = change == changes.front();
      const Term number =
          sets && change->op == Op::add_at ? entry(base, change.operand(1)) + change.operand(2) : change.operand(2);
      writes.push_back({slot, value.size(), roots.emplace_back(number).id, sets ? Op::set_at : change->op, index});
    }
  }
  std::unordered_map<int, int> position;
  for (const Term x : ancestors(roots)) {
    position[x.id] = static_cast<int>(nodes.size());
    for (int& operand : nodes.emplace_back(*x.operator->()).operands) operand = position.at(operand);
  }
  // A state is read where it stands, so a write takes a copy, which earlier writes cannot change.
  const auto settled = [&](int id) {
    const int k = position.at(id);
    if (nodes[k].op != Op::state) return k;
    nodes.push_back({.op = Op::join, .size = nodes[k].size, .operands = {k}, .depends = Depends::kState});
    return static_cast<int>(nodes.size() - 1);
  };
  for (Write& write : writes) {
    write.value = settled(write.value);
    if (write.in_place) write.index = settled(write.index);
  }
}

Routine::Selection Routine::readers_of(Op leaf, int first, int end) const {
  Selection readers;
  for (const Node& node : nodes) {
    readers.flags.push_back((node.op == leaf && node.layout.first >= first && node.layout.first < end) ||
                            std::ranges::any_of(node.operands, [&](int k) { return readers.has(k); }));
  }
  return readers;
}

double Routine::cost(const Selection& only) const {
  double total = 0;
  for (std::size_t k = 0; k < nodes.size(); ++k)
    total += nodes[k].operands.empty() || !only.has(k) ? 0 : cost_of(nodes[k], nodes[nodes[k].operands[0]].size);
  for (const Write& write : writes) total += only.has(write.value) ? (write.in_place ? 2 : write.size) : 0;
  return total;
}

std::int64_t Routine::numbers() const {
  std::int64_t total = 0;
  for (const Node& node : nodes) {
    if (!node.operands.empty())
      total += node.size + (node.op == Op::solve ? node.size + nodes[node.operands[0]].size : 0);
  }
  return total;
}

}  // namespace lyapsim::equations
