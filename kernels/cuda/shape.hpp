#pragma once

#include <algorithm>
#include <cstdint>
#include <string>

#include "kernels/cuda/device/launch.hpp"
#include "kernels/rules/description.hpp"

// How a batch is spread over a GPU. No choice here changes a bit of the results.
namespace lyapsim::cuda {

struct DeviceLimits {
  std::int64_t multiprocessors;
  std::int64_t threads_each;     // resident on a multiprocessor
  std::int64_t shared_each;      // bytes on a multiprocessor
  std::int64_t shared_in_block;  // bytes that a kernel may ask for
  std::int64_t bytes = 0;        // of global memory that this simulator may take
  bool has_watchdog = false;     // which ends a launch after a few seconds, since the GPU also drives a display
  int architecture = 0;          // 80 for sm_80

  // The fewest replications that keep it at work with a thread each.
  [[nodiscard]] std::int64_t filling() const { return multiprocessors * threads_each / 4; }
};

struct Shape {
  unsigned threads = 0;
  unsigned blocks = 0;
  std::int64_t shared_bytes = 0;
};

inline Shape thread_for_each(std::int64_t count, unsigned block_size) {
  return {block_size, static_cast<unsigned>((count + block_size - 1) / block_size)};
}

struct ShapedKernel {
  std::string name;      // of its function, as NVIDIA's tools show it
  std::string division;  // of its work, as in "a block each, in shared memory"
  void (*function)() = nullptr;
  Shape shape;
  std::string source;  // in place of a function, if it is compiled at run time

  [[nodiscard]] std::string title() const { return name + " (" + division + ")"; }
};

template <class Argument>
auto erased(void (*kernel)(Argument)) {
  return reinterpret_cast<void (*)()>(kernel);
}

struct Workload {
  Cost cost;
  bool tabular;
  int dimension;
  std::int64_t bytes;  // of a replication's state
  std::int64_t replications;
  std::int64_t scratch_bytes = 0;  // that a block needs in shared memory, wherever the state is
};

struct Layout {
  TeamKind team;
  Placement placement;
  Shape shape;

  [[nodiscard]] std::string division() const {
    return std::string(team == TeamKind::thread ? "a thread" : (team == TeamKind::warp ? "a warp" : "a block")) +
           " each, in " +
           (placement == Placement::registers ? "registers"
                                              : (placement == Placement::shared ? "shared memory" : "global memory"));
  }
};

// For some lanes of a warp to each replication, whose state has this size. Each setting has blocks of its own.
inline Layout thread_layout(const DeviceLimits& device, std::int64_t state_bytes, std::int64_t replications,
                            int lanes = 1, std::int64_t settings = 1) {
  // Small blocks reach more multiprocessors, and leave fewer threads idle at the end of a setting.
  const std::int64_t enough =
      std::min(device.filling(), std::max<std::int64_t>(device.filling() / settings, 32 * kWarp));
  const std::int64_t threads = replications * lanes >= enough ? 4 * kWarp : kWarp;
  const std::int64_t blocks = (replications * lanes + threads - 1) / threads;
  // Shared memory must leave room for eight warps on a multiprocessor, or for all that there are.
  const std::int64_t resident =
      std::min((settings * blocks + device.multiprocessors - 1) / device.multiprocessors, 8 * kWarp / threads);
  const std::int64_t bytes = threads / lanes * state_bytes;
  const bool fits = bytes <= device.shared_in_block && resident * bytes <= device.shared_each;
  return {TeamKind::thread,
          fits ? Placement::shared : Placement::global,
          {static_cast<unsigned>(threads), static_cast<unsigned>(blocks), fits ? bytes : 0}};
}

// Of the generic kernel. A thread for each replication wastes no work, but it takes many replications to fill a GPU so.
// A step that costs O(1) has nothing to share out.
inline Layout choose_layout(const DeviceLimits& device, const Workload& work) {
  const bool shares = work.dimension >= 8 && !(work.cost == Cost::constant && work.tabular);
  if (work.cost != Cost::matrix && (work.replications >= device.filling() || !shares))
    return thread_layout(device, work.bytes, work.replications);
  const int threads = work.dimension <= kWarp ? kWarp : (work.dimension <= 2 * kWarp ? 4 * kWarp : kMostThreads);
  const bool fits = work.bytes + work.scratch_bytes <= device.shared_in_block;
  return {threads == kWarp && fits && work.tabular ? TeamKind::warp : TeamKind::block,
          fits ? Placement::shared : Placement::global,
          {static_cast<unsigned>(threads), static_cast<unsigned>(work.replications),
           (fits ? work.bytes : 0) + work.scratch_bytes}};
}

// What keeps a launch within a watchdog's time. Launches are sized by the time of earlier ones, which is no guide to a
// step that inverts a matrix, or to tabular SNR when it goes back to plain steps.
struct WatchdogLimits {
  static constexpr double kBytesInTime = 5e10;      // that a small GPU moves in half a second
  static constexpr double kBytesOfOneBlock = 2e10;  // that one of its multiprocessors moves in a second

  WatchdogLimits() = default;
  // For the bytes that one replication moves in its dearest step, and in a plain step.
  WatchdogLimits(const DeviceLimits& device, double dearest, double plain, std::int64_t replications) {
    if (!device.has_watchdog) return;
    blocks = static_cast<std::int64_t>(std::max(kBytesInTime / dearest, 1.0));
    steps = static_cast<std::int64_t>(
        std::max(kBytesInTime / plain / static_cast<double>(std::min(replications, blocks)), 1.0));
    can_be_kept = dearest <= kBytesOfOneBlock;
  }

  std::int64_t blocks = INT32_MAX, steps = INT32_MAX;
  bool can_be_kept = true;
};

}  // namespace lyapsim::cuda
