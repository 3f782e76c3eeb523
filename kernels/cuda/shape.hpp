#pragma once

#include <algorithm>
#include <cstdint>

#include "kernels/cuda/device/launch.hpp"
#include "kernels/rules/description.hpp"

// How a batch is spread over a GPU. No choice here changes a bit of the results.
namespace lyapsim::cuda {

struct DeviceLimits {
  std::int64_t multiprocessors;
  std::int64_t threads_each;     // resident on a multiprocessor
  std::int64_t shared_each;      // bytes on a multiprocessor
  std::int64_t shared_in_block;  // bytes that a kernel may ask for
};

struct Workload {
  Cost cost;
  bool tabular;
  int dimension;
  std::int64_t bytes;  // of a replication's state
  std::int64_t replications;
};

struct Shape {
  TeamKind team;
  unsigned threads;
  unsigned blocks;
  std::int64_t shared_bytes;  // 0 if the state stays in global memory
};

inline Shape choose_shape(const DeviceLimits& device, const Workload& work) {
  // A thread for each replication wastes no work, but it takes many replications to fill a GPU so. A step that costs
  // O(1) has nothing to share out.
  const bool fills = work.replications * 4 >= device.multiprocessors * device.threads_each;
  const bool shares = work.dimension >= 8 && !(work.cost == Cost::constant && work.tabular);
  if (work.cost != Cost::matrix && (fills || !shares)) {
    const std::int64_t threads = fills ? 4 * kWarp : kWarp;  // small blocks reach more multiprocessors
    const std::int64_t blocks = (work.replications + threads - 1) / threads;
    // Shared memory must leave room for eight warps on a multiprocessor, or for all that there are.
    const std::int64_t resident =
        std::min((blocks + device.multiprocessors - 1) / device.multiprocessors, 8 * kWarp / threads);
    const std::int64_t bytes = threads * work.bytes;
    const bool fits = bytes <= device.shared_in_block && resident * bytes <= device.shared_each;
    return {TeamKind::thread, static_cast<unsigned>(threads), static_cast<unsigned>(blocks), fits ? bytes : 0};
  }
  const int threads = work.dimension <= kWarp ? kWarp : (work.dimension <= 2 * kWarp ? 4 * kWarp : kMostThreads);
  const bool fits = work.bytes <= device.shared_in_block;
  return {threads == kWarp && fits && work.tabular ? TeamKind::warp : TeamKind::block, static_cast<unsigned>(threads),
          static_cast<unsigned>(work.replications), fits ? work.bytes : 0};
}

}  // namespace lyapsim::cuda
