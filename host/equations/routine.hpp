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
    std::optional<Op> in_place;  // add_at or set_at, if it changes the entry at `index` alone
    int index = 0;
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
  // How many numbers its nodes hold, for one replication.
  [[nodiscard]] std::int64_t numbers() const;

  std::vector<Node> nodes;
  std::vector<Write> writes;
};

}  // namespace lyapsim::equations
