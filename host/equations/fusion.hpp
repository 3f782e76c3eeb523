#pragma once

#include <set>

#include "host/equations/generate.hpp"
#include "host/equations/stages.hpp"

// Which of a routine's values generated code keeps, where, and in what order it computes them.
namespace lyapsim::equations {

inline constexpr int kLargestLocal = 32;  // a larger array stays in memory

// The arrays that are read or changed at a place which the compiler does not know, and so cannot be in registers.
struct InMemory {
  InMemory() = default;
  explicit InMemory(const Routine& routine);

  std::set<int> nodes;
  std::set<int> states;  // by their first slots
  bool operator==(const InMemory&) const = default;
};

// Each entry can be computed without the others.
bool has_formula(const Node& node);

bool is_row_of_table(const Routine& routine, const Node& node);

// The arrays that are computed where they are read, entry by entry, and get no variable. Most are read just once.
std::set<int> fused_nodes(const Routine& routine, const std::vector<Stage>& stages, const Target& target);

// The values that can be computed straight into the array that they are written to, since nothing reads that
// afterwards. Each has the node of that state or variable.
std::map<int, int> computed_in_place(const Routine& routine, const std::set<int>& fused, int largest_local);

// It reads a few entries of an array at a computed place.
bool is_short_load(const Node& node);

// Several lanes do better at it than one.
bool is_worth_lanes(const Node& node);

// All the nodes, each after its operands. A GPU's thread does nothing while it waits for a number, so there each short
// load comes as early as it can, in a group with those that can wait together.
std::vector<std::vector<int>> order_of_nodes(const Routine& routine, bool on_gpu);

// For each select with a single test, the nodes that only its first side needs, in order, if they cost enough to be
// skipped when no replication takes that side. They can wait for it only if nothing is overwritten meanwhile.
std::map<int, std::vector<int>> rare_sides(const Routine& routine, const std::set<int>& fused,
                                           const std::map<int, int>& in_place);

// Whether it changes several entries of a long array, which a CPU then does in memory and not entry by entry.
bool is_scattered(const Routine& routine, const Node& node);

}  // namespace lyapsim::equations
