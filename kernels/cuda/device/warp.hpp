#pragma once

#include "kernels/core/teams/portable.hpp"

// How a warp's accesses to memory are laid out.
namespace lyapsim::cuda {

inline constexpr int kWarp = 32;

// The first slot of a replication. Where a thread takes one, each 32 are interleaved, so that a warp's loads coalesce.
template <class Number>
LYAPSIM_PORTABLE Number* first_slot(Number* all, std::int64_t replication, std::int64_t slots, bool interleaved) {
  return all + (interleaved ? replication / kWarp * kWarp * slots + replication % kWarp : replication * slots);
}

// Threads that each read a row of a matrix would meet in the same banks of shared memory, if its length is even. So the
// terms of row i are taken in the order of j ^ stagger(i, length).
LYAPSIM_PORTABLE int stagger(int row, int length) {
  constexpr int kBanks = 16;  // of doubles
  const int meeting = (length | kBanks) & -(length | kBanks);
  return row * meeting / kBanks & (meeting - 1);
}

}  // namespace lyapsim::cuda
