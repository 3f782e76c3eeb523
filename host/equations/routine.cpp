#include "host/equations/routine.hpp"

#include <algorithm>
#include <unordered_map>

#include "host/equations/loops.hpp"

namespace lyapsim::equations {
namespace {

using Write = Routine::Write;
using Positions = std::unordered_map<int, int>;  // of terms among the nodes

// Its value and index are still those of terms, which it adds to the roots.
template <class IsTarget>
void add_writes(Write whole, Term value, IsTarget is_target, std::vector<Write>& writes, std::vector<Term>& roots) {
  std::vector<Term> changes;
  Term base = value;
  for (; can_be_in_place(base->op); base = base.operand(0)) changes.insert(changes.begin(), base);
  if (!is_target(base)) {
    whole.value = roots.emplace_back(value).id;
    return writes.push_back(whole);
  }
  for (const Term change : changes) {
    // The first entry to change has most likely been read already.
    const bool sets = change == changes.front() && change->op == Op::add_at;
    whole.index = roots.emplace_back(change.operand(1)).id;
    whole.value = roots.emplace_back(sets ? entry(base, change.operand(1)) + change.operand(2) : change.operand(2)).id;
    whole.in_place = sets ? Op::set_at : change->op;
    writes.push_back(whole);
  }
}

// Each node goes in the outermost loop that it can.
class Builder {
 public:
  explicit Builder(Routine& routine) : routine_(routine), nodes_(routine.nodes) {}

  void add(const std::vector<Term>& roots, std::vector<Write>& writes, Positions at, const std::vector<int>& entered) {
    for (const Term x : ancestors(roots, [&](Term y) { return at.contains(y.id); })) {
      if (!std::ranges::includes(entered, x->loops)) continue;
      at[x.id] = x->op == Op::result ? at.at(x->operands[0]) + x->layout.inner : next();
      if (x->op == Op::loop) add_loop(x, at, entered);
      if (x->op == Op::loop || x->op == Op::result) continue;
      for (int& operand : nodes_.emplace_back(*x.operator->()).operands) operand = at.at(operand);
    }
    for (Write& write : writes) {
      write.value = settled(at.at(write.value), !entered.empty());
      if (write.in_place) write.index = settled(at.at(write.index), !entered.empty());
    }
  }

  // A loop that is all that reads a state needs no copy of it, if the step gives that state a whole new value.
  void carry_states_in_place() {
    const std::vector<int> outer = routine_.innermost_loops();
    for (auto& [index, loop] : routine_.loops) {
      for (int k = loop.first_variable; k < index && outer[k] < 0; ++k) {
        const int state = nodes_[k].operands[0];
        const int slot = nodes_[state].layout.first;
        const auto last = std::ranges::find(routine_.writes, slot, &Write::slot);
        if (nodes_[state].op != Op::state || routine_.count_readers(state) > 1 || last == routine_.writes.end() ||
            last->in_place)
          continue;
        const std::vector<Write> all = routine_.all_writes();
        if (std::ranges::count_if(all, [&](const Write& write) {
              return write.value == k || (write.in_place && write.index == k);
            }) > (last->value == k ? 1 : 0))
          continue;
        if (last->value == k) routine_.writes.erase(last);
        nodes_[k] = nodes_[state];
        for (Write& write : loop.writes) {
          if (write.variable == k) write.variable = -1, write.slot = slot;
        }
      }
    }
  }

 private:
  [[nodiscard]] int next() const { return static_cast<int>(nodes_.size()); }

  void add_loop(Term x, Positions at, std::vector<int> entered) {
    const Term index = x.operand(1);
    Routine::Loop loop{.first_variable = next(), .count = index->layout.rows, .needed = at.at(x->operands[0])};
    std::vector<Term> roots;
    for (std::size_t k = kFirstVariable; k < x->operands.size(); k += 3) {
      const Term own = x.operand(k);
      add_writes(
          {.size = own.size(), .variable = at[own.id] = next()}, x.operand(k + 2),
          [own](Term base) { return base == own; }, loop.writes, roots);
      nodes_.emplace_back(*own.operator->()).operands = {at.at(x->operands[k + 1])};
    }
    loop.index = at[index.id] = next();
    nodes_.push_back(*index.operator->());
    entered.insert(std::ranges::lower_bound(entered, index->layout.first), index->layout.first);
    add(roots, loop.writes, std::move(at), entered);
    loop.end = next();
    routine_.loops.emplace(loop.index, loop);
  }

  // A state or a variable is read where it stands, so a write takes a copy, which earlier writes cannot change.
  int settled(int k, bool in_loop) {
    if (nodes_[k].op != Op::state && !(in_loop && nodes_[k].op == Op::variable)) return k;
    nodes_.push_back({.op = Op::join, .size = nodes_[k].size, .operands = {k}, .depends = nodes_[k].depends});
    return next() - 1;
  }

  Routine& routine_;
  std::vector<Node>& nodes_;
};

double cost_of(const Routine& routine, const Write& write) {
  return write.in_place ? 1 + routine.nodes[write.value].size : write.size;
}

// Of the nodes from `first` to before `end`. A loop that may be skipped is taken to be so.
double cost_between(const Routine& routine, int first, int end, const Routine::Selection& only, bool repeats) {
  double total = 0;
  for (int k = first; k < end; ++k) {
    const Node& node = routine.nodes[k];
    if (!node.operands.empty() && only.has(k)) total += cost_of(node, routine.nodes[node.operands[0]].size);
    if (node.op != Op::index) continue;
    const Routine::Loop& loop = routine.loops.at(k);
    double turn = cost_between(routine, k + 1, loop.end, only, repeats);
    for (const Write& write : loop.writes) turn += cost_of(routine, write);
    total += turn * (repeats && routine.nodes[loop.needed].literal ? loop.count : 1);
    k = loop.end - 1;
  }
  for (const Write& write : first == 0 ? std::span(routine.writes) : std::span<const Write>())
    total += only.has(write.value) ? cost_of(routine, write) : 0;
  return total;
}

}  // namespace

Routine::Routine(std::span<const Assignment> assignments) {
  std::vector<Term> roots;
  for (const Assignment& own : assignments) {
    const auto is_target = [&](Term base) { return base->op == Op::state && base->layout.first == own.slot; };
    add_writes({own.slot, own.value.size()}, own.value, is_target, writes, roots);
  }
  Builder builder(*this);
  builder.add(roots, writes, {}, {});
  builder.carry_states_in_place();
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
  return cost_between(*this, 0, static_cast<int>(nodes.size()), only, true);
}
double Routine::length() const { return cost_between(*this, 0, static_cast<int>(nodes.size()), {}, false); }

std::optional<int> Routine::node_of_state(int slot) const {
  for (int k = static_cast<int>(nodes.size()) - 1; k >= 0; --k) {
    if (nodes[k].op == Op::state && nodes[k].layout.first == slot) return k;
  }
  return std::nullopt;
}

std::ptrdiff_t Routine::count_readers(int node) const {
  return std::ranges::count_if(nodes, [&](const Node& other) { return std::ranges::count(other.operands, node) > 0; });
}

std::vector<int> Routine::innermost_loops() const {
  std::vector<int> indices(nodes.size(), -1);
  for (const auto& [index, loop] : loops) std::fill(indices.begin() + index, indices.begin() + loop.end, index);
  return indices;
}

std::vector<Write> Routine::all_writes() const {
  std::vector<Write> all;
  for (const auto& [index, loop] : loops) all.insert(all.end(), loop.writes.begin(), loop.writes.end());
  all.insert(all.end(), writes.begin(), writes.end());
  return all;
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
