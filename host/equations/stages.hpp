#pragma once

#include <set>

#include "host/equations/routine.hpp"

// Much of a step does not wait for θ. Where a replication has several lanes of a GPU, they work that out for several
// steps at once, a lane for each, and only the rest is taken in order.
namespace lyapsim::equations {

enum class Stage : std::uint8_t {
  sample,   // at once: what depends on no state
  count,    // in order: states that depend on the samples and themselves alone, as visit counts do
  counted,  // at once: what depends on no other state, such as a step size by visits
  rest,
};
inline constexpr int kStages = 4;

// An array of this many entries is shared out among lanes, and so belongs to the rest.
inline constexpr int kLongArray = 16;

// Of each node. Those that must be in memory, where all lanes would meet, belong to the rest.
std::vector<Stage> stages_of(const Routine& routine, const std::set<int>& in_memory);

}  // namespace lyapsim::equations
