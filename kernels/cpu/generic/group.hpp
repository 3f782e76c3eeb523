#pragma once

#include <cstdint>

namespace lyapsim::cpu {

// Replications run in groups of this many on every instruction set: one AVX-512 vector, or several narrower ones,
// whose independent work hides each other's latency.
inline constexpr int kLanes = 8;

// One number of each replication of a group, and so one slot of its state.
struct alignas(64) Lanes {
  double lane[kLanes];
};

// One step's outcome for each replication of a group.
struct alignas(32) Draws {
  std::int32_t lane[kLanes];
};

}  // namespace lyapsim::cpu
