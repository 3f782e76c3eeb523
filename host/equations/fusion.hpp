#pragma once

#include <set>

#include "host/equations/stages.hpp"

// Which of a routine's values generated code keeps, where, and in what order it computes them.
namespace lyapsim::equations {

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
std::set<int> fused_nodes(const Routine& routine, const std::vector<Stage>& stages, bool on_gpu);

// It reads a few entries of an array at a computed place.
bool is_short_load(const Node& node);

// Several lanes do better at it than one.
bool is_worth_lanes(const Node& node);

// All the nodes, each after its operands. A GPU's thread does nothing while it waits for a number, so there each short
// load comes as early as it can, in a group with those that can wait together.
std::vector<std::vector<int>> order_of_nodes(const Routine& routine, bool on_gpu);

}  // namespace lyapsim::equations
