#include "host/equations/stages.hpp"

#include <algorithm>

namespace lyapsim::equations {
namespace {

bool is_costly(Op op) { return (op >= Op::sqrt && op <= Op::sigmoid) || (op >= Op::divide && op <= Op::power); }

std::vector<bool> needed_by_writes(const Routine& routine, const std::set<int>& slots) {
  std::vector<bool> needed(routine.nodes.size());
  for (const Routine::Write& write : routine.writes) {
    if (slots.contains(write.slot)) needed[write.value] = needed[write.in_place ? write.index : write.value] = true;
  }
  for (std::size_t k = needed.size(); k-- > 0;) {
    for (const int operand : routine.nodes[k].operands) needed[operand] = needed[operand] || needed[k];
  }
  return needed;
}

// If the states that begin at these slots are counted ahead.
std::vector<Stage> stages_with(const Routine& routine, const std::set<int>& in_memory, const std::set<int>& counts) {
  const std::vector<bool> needed = needed_by_writes(routine, counts);
  std::vector<Stage> stages;
  for (int k = 0; k < std::ssize(routine.nodes); ++k) {
    const Node& node = routine.nodes[k];
    Stage& stage = stages.emplace_back(Stage::sample);
    if (node.op == Op::state) stage = counts.contains(node.layout.first) ? Stage::count : Stage::rest;
    if (node.operands.empty()) continue;
    for (const int operand : node.operands) stage = std::max(stage, stages[operand]);
    if (node.size >= kLongArray || node.op == Op::solve || node.op == Op::set_window || in_memory.contains(k))
      stage = Stage::rest;
    const bool reads_count = node.op == Op::gather && routine.nodes[node.operands[0]].op == Op::state;
    if (stage == Stage::count && !needed[k] && !reads_count) stage = Stage::counted;
  }
  return stages;
}

// Later stages find the state far ahead, so they may read only what the count has set aside for them.
bool can_count(const Routine& routine, const std::set<int>& in_memory, const std::vector<Stage>& stages, int state) {
  const Node& leaf = routine.nodes[state];
  for (int k = 0; k < std::ssize(routine.nodes); ++k) {
    const Node& node = routine.nodes[k];
    if (stages[k] == Stage::count || std::ranges::count(node.operands, state) == 0) continue;
    if (leaf.size >= kLongArray || in_memory.contains(state) || (is_indexed_gather(node) && leaf.size > 1))
      return false;
  }
  return std::ranges::all_of(routine.writes, [&](const Routine::Write& write) {
    return write.slot != leaf.layout.first ||
           std::max(stages[write.value], stages[write.in_place ? write.index : write.value]) <= Stage::count;
  });
}

}  // namespace

// A stage costs a pass through memory, so a state is counted ahead only if something slow then need not wait.
std::vector<Stage> stages_of(const Routine& routine, const std::set<int>& in_memory) {
  std::set<int> counts;
  for (int state = 0; state < std::ssize(routine.nodes); ++state) {
    if (routine.nodes[state].op != Op::state) continue;
    const int slot = routine.nodes[state].layout.first;
    const std::vector<Stage> stages = stages_with(routine, in_memory, {slot});
    bool pays = false;
    for (std::size_t k = 0; k < stages.size(); ++k)
      pays = pays || (stages[k] == Stage::counted && is_costly(routine.nodes[k].op));
    if (pays && can_count(routine, in_memory, stages, state)) counts.insert(slot);
  }
  return stages_with(routine, in_memory, counts);
}

}  // namespace lyapsim::equations
