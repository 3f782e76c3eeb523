#pragma once

#include <set>

#include "host/equations/routine.hpp"

// Where a CPU gains from vectors across the coordinates of one replication.
namespace lyapsim::equations {

inline constexpr int kCoordinatesInVector = 4;

// Whether they should beat vectors of this width across replications, for steps that are taken this many at a time.
bool gains_across_coordinates(const Routine& routine, int width, int steps);

// Whether a state of this size is worth copying, so that each replication has its entries side by side.
bool is_worth_contiguous_copy(const Routine& routine, int size);

// It reads long rows of neighbouring entries.
bool has_long_rows(const Node& gather);

}  // namespace lyapsim::equations
