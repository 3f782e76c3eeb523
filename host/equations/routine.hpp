#pragma once

#include <span>

#include "host/equations/graph.hpp"

namespace lyapsim::equations {

// A value for the slots from this one on.
struct Assignment {
  int slot;
  Term value;
};

// All that some assignments need, apart from their graph. Every node is evaluated, and then every write is made.
struct Routine {
  struct Write {
    int slot = 0, size = 0;  // of the whole array
    int value = 0;
    std::optional<Op> in_place;  // add_at, set_at or set_window, if it changes the entries at `index` alone
    int index = 0;
    int variable = -1;  // the node that it changes, in place of slots
  };

  // The nodes after its index and before its end are evaluated in every turn, and then its writes are made. A variable
  // is a node that begins as a copy of its operand.
  struct Loop {
    int first_variable = 0, index = 0, end = 0;
    int count = 0;
    int needed = 0;  // a node that is 0 if the loop may be skipped
    std::vector<Write> writes;
  };

  // Some of the nodes, or by default all.
  struct Selection {
    [[nodiscard]] bool has(std::size_t node) const { return flags.empty() || flags[node]; }
    std::vector<bool> flags;
  };

  Routine() = default;
  explicit Routine(std::span<const Assignment> assignments);

  // The nodes that depend on leaves of this kind whose entries begin from `first` to before `end`.
  [[nodiscard]] Selection readers_of(Op leaf, int first, int end) const;

  // Arithmetic operations, roughly, for one replication.
  [[nodiscard]] double cost(const Selection& only = {}) const;
  // The same, with one turn of each loop.
  [[nodiscard]] double length() const;
  // How many numbers its nodes hold, for one replication.
  [[nodiscard]] std::int64_t numbers() const;

  // The node that reads the state at this slot, if any does. Where a loop carries it, that is the loop's.
  [[nodiscard]] std::optional<int> node_of_state(int slot) const;
  // How many nodes have this one as an operand.
  [[nodiscard]] std::ptrdiff_t count_readers(int node) const;
  // Of each node: the index of the innermost loop that it is in, or −1.
  [[nodiscard]] std::vector<int> innermost_loops() const;

  // Those of the loops, and then the last ones.
  [[nodiscard]] std::vector<Write> all_writes() const;

  std::vector<Node> nodes;
  std::vector<Write> writes;
  std::map<int, Loop> loops;  // by their indices
};

}  // namespace lyapsim::equations
