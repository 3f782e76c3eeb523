#pragma once

#include <array>
#include <optional>

#include "kernels/cuda/device/path.hpp"
#include "kernels/cuda/runtime.hpp"
#include "kernels/cuda/shape.hpp"
#include "kernels/interface/tables.hpp"

namespace lyapsim::cuda {

// How a batch's paths are spread over a GPU. A chain that soon forgets its start lets each path be cut into segments
// that are drawn at the same time. Each begins early, from a guessed mode, and is drawn again if it has not met the
// true path by its first step. So the outcomes are exactly those of drawing in sequence.
struct PathShape {
  static constexpr int kShortestSegment = 256;

  PathShape(const SamplerTables& sampler, const DeviceLimits& device, std::int64_t replications);

  [[nodiscard]] int segments(int steps) const { return (steps + segment_steps - 1) / segment_steps; }
  // The kernel that draws segments, and the one that joins them.
  [[nodiscard]] std::array<ShapedKernel, 2> kernels(int steps) const;

  int replications;
  int longest_launch;  // whose path fits in the memory that is set aside for one
  int warm_up_steps = 0, segment_steps;
  std::int64_t shared_bytes;  // of the sampler's cells, or 0 if they are too many for a copy there
};

struct DeviceCell;

// Draws the paths of a batch, launch by launch, on a stream of its own.
class DevicePath {
 public:
  static constexpr std::int64_t kLongestLaunch = 1 << 16;
  // Two launches' paths take one part in this many of the device's memory, or these bytes if that is more.
  static constexpr std::int64_t kPartsOfMemory = 32;
  static constexpr double kBytesPerReplication = 2 * 4 * (PathShape::kShortestSegment + Path::kReadAhead);

  // The sampler must outlive it.
  DevicePath(const SamplerTables& sampler, std::uint64_t seed, const DeviceLimits& device, DeviceMemory& memory);

  void start(std::int64_t first_replication, std::span<const Mode> modes);
  [[nodiscard]] std::vector<Mode> modes() const;
  [[nodiscard]] std::int64_t longest_launch() const { return shape_.value().longest_launch; }

  // Begins to draw the steps that follow, which must stay within four random words if they begin amid them. Their path
  // is ready after `wait`, and lasts until the next but one is drawn.
  Path draw(std::int64_t steps_done, int steps);
  void wait() const { stream_.wait(); }

 private:
  const SamplerTables& sampler_;
  std::uint64_t seed_;
  DeviceLimits device_;
  const DeviceCell* cells_;
  std::optional<PathShape> shape_;
  std::int64_t first_replication_ = 0;
  Stream stream_{Stream::Priority::high};
  Buffer modes_, segment_modes_;
  std::array<Buffer, 2> outcomes_;
};

}  // namespace lyapsim::cuda
