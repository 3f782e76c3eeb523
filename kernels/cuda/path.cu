#include <algorithm>
#include <optional>
#include <platform.cuh>

#include "kernels/cuda/device/words.cuh"
#include "kernels/cuda/launch_kernel.hpp"
#include "kernels/cuda/path.hpp"

namespace lyapsim::cuda {

// A mode, by the number of its cells, so that one multiplication picks a cell.
struct Cells {
  std::uint32_t first, count;
};

LYAPSIM_PORTABLE Cells cells_of(Mode mode) {
  return {static_cast<std::uint32_t>(mode.first_cell), 1U << (32 - mode.shift)};
}

// An AliasCell, each side of which takes one load.
struct DeviceCell {
  struct alignas(16) Side {
    Cells next;
    std::int32_t outcome;
    std::uint32_t cut;
  } below, above;
};

namespace {

constexpr int kPathThreads = 128;

struct SegmentModes {
  Cells first, last;
};

struct PathDrawing {
  const DeviceCell* cells;
  int cell_count;
  std::uint64_t seed, first_replication, steps_done;
  int steps, segments, segment_steps, warm_up_steps;
  Path path;
  Mode* modes;  // of each replication, before these steps
  SegmentModes* segment_modes;
};

// The cells where they stand. Each table of cells has its own form of a mode.
struct GlobalCells {
  using State = Cells;
  const DeviceCell* cells;

  __device__ __forceinline__ explicit GlobalCells(const PathDrawing& job) : cells(kept_global(job.cells)) {}
  static __device__ __forceinline__ State state_of(Cells mode) { return mode; }
  static __device__ __forceinline__ Cells mode_of(State state) { return state; }

  __device__ __forceinline__ std::int32_t draw(State& mode, std::uint32_t word) const {
    const DeviceCell& cell = *kept_global(cells + (mode.first + __umulhi(word, mode.count)));
    const DeviceCell::Side drawn = *(word >= cell.below.cut ? &cell.above : &cell.below);
    mode = drawn.next;
    return drawn.outcome;
  }
};

// A copy in shared memory, which serves a warp's 32 places far sooner than the cache. From its lowest bit on, a side
// has its outcome, then its mode's number of cells and its first cell.
struct SharedCells {
  using State = std::uint32_t;
  static constexpr int kOutcomeBits = 11;
  static constexpr int kCountBits = 10;
  static constexpr int kMostCells = 1 << (32 - kOutcomeBits - kCountBits);
  static constexpr int kWordsOfCell = 3;  // its cut and its sides
  const std::uint32_t* words;

  static bool can_hold(const std::vector<AliasCell>& cells) {
    return std::ssize(cells) <= kMostCells && std::ranges::all_of(cells, [](const AliasCell& cell) {
             return std::max(cell.outcome[0], cell.outcome[1]) < 1 << kOutcomeBits &&
                    32 - std::min(cell.next[0].shift, cell.next[1].shift) < kCountBits;
           });
  }

  __device__ __forceinline__ explicit SharedCells(const PathDrawing& job) : words(shared_memory<std::uint32_t>()) {
    for (auto k = static_cast<int>(threadIdx.x); k < job.cell_count; k += kPathThreads) {
      const auto [below, above] = job.cells[k];
      std::uint32_t* const copy = shared_memory<std::uint32_t>() + kWordsOfCell * k;
      copy[0] = below.cut, copy[1] = state_of(below.next) | below.outcome,
      copy[2] = state_of(above.next) | above.outcome;
    }
    __syncthreads();
  }
  static __device__ __forceinline__ State state_of(Cells mode) {
    return (mode.first << kCountBits | mode.count) << kOutcomeBits;
  }
  static __device__ __forceinline__ Cells mode_of(State state) {
    return {state >> (kOutcomeBits + kCountBits), (state >> kOutcomeBits) % (1U << kCountBits)};
  }

  __device__ __forceinline__ std::int32_t draw(State& state, std::uint32_t word) const {
    const Cells mode = mode_of(state);
    const std::uint32_t* const cell = words + kWordsOfCell * (mode.first + __umulhi(word, mode.count));
    state = *(word >= cell[0] ? cell + 2 : cell + 1);
    return static_cast<std::int32_t>(state % (1U << kOutcomeBits));
  }
};

// From the mode that the chain has this many steps before it.
template <class Table>
__device__ __forceinline__ SegmentModes draw_segment(const PathDrawing& job, const Table& cells, int own, int segment,
                                                     Cells earlier, int early) {
  const int first = segment * job.segment_steps;
  const int end = first + job.segment_steps < job.steps ? first + job.segment_steps : job.steps;
  typename Table::State state = Table::state_of(earlier);
  std::uint64_t block = (job.steps_done + first - early) / 4;
  const auto next_words = [&] { return philox_block(job.seed, job.first_replication + own, block++); };
  const auto draw_four = [&](const philox::Block& words, int count) {
    FourOutcomes outcomes{};
    LYAPSIM_UNROLLED
    for (int k = 0; k < 4; ++k) {
      if (k < count) outcomes.of[k] = cells.draw(state, words.word[k]);
    }
    return outcomes;
  };
  LYAPSIM_ROLLED
  for (int k = 0; k < early; k += 4) draw_four(next_words(), 4);
  const Cells at_first = Table::mode_of(state);
  FourOutcomes* out = job.path.four(own, first / 4);
  LYAPSIM_ROLLED
  for (int left = (end - first) / 4; left > 0; --left, out += job.path.replications) *out = draw_four(next_words(), 4);
  if (end % 4 != 0) {
    philox::Block words = next_words();
    for (auto used = job.steps_done % 4; used > 0; --used) words = {{words.word[1], words.word[2], words.word[3], 0}};
    *out = draw_four(words, end % 4);
  }
  return {at_first, Table::mode_of(state)};
}

}  // namespace

// A thread for each segment of each replication.
template <class Table>
__global__ void __launch_bounds__(kPathThreads, 2) draw_segments(const PathDrawing job) {
  const Table cells(job);
  const auto thread = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  const int segment = thread / job.path.replications;
  const int own = thread % job.path.replications;
  if (segment < job.segments)
    job.segment_modes[thread] =
        draw_segment(job, cells, own, segment, cells_of(job.modes[own]), segment > 0 ? job.warm_up_steps : 0);
}

// A thread for each replication.
__global__ void __launch_bounds__(kPathThreads, 2) join_segments(const PathDrawing job) {
  const auto own = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (own >= job.path.replications) return;
  Cells mode = cells_of(job.modes[own]);
  LYAPSIM_ROLLED
  for (int segment = 0; segment < job.segments; ++segment) {
    const SegmentModes drawn = job.segment_modes[segment * job.path.replications + own];
    mode =
        drawn.first.first == mode.first ? drawn.last : draw_segment(job, GlobalCells(job), own, segment, mode, 0).last;
  }
  job.modes[own] = {static_cast<std::int32_t>(mode.first), __clz(static_cast<int>(mode.count)) + 1};
  for (int k = (job.steps + 3) / 4; k < Path::fours_for(job.steps); ++k) *job.path.four(own, k) = {};
}

namespace {

std::vector<DeviceCell> for_device(const std::vector<AliasCell>& cells) {
  std::vector<DeviceCell> all;
  all.reserve(cells.size());
  for (const AliasCell& cell : cells)
    all.push_back(
        {{cells_of(cell.next[0]), cell.outcome[0], cell.cut}, {cells_of(cell.next[1]), cell.outcome[1], cell.cut}});
  return all;
}

// The longest that a path took to meet one that had the same words and another start, in some trials. It is a guide to
// speed alone.
std::optional<int> steps_to_meet(const SamplerTables& sampler) {
  constexpr int kTrials = 256;
  constexpr int kPatience = 2048;
  int longest = 0;
  Mode own = sampler.start;
  Mode other = own;
  for (int trial = 0; trial < kTrials && sampler.modes > 1; ++trial) {
    const Mode later = own;
    int steps = 0;
    for (; own.first_cell != other.first_cell; ++steps) {
      if (steps == kPatience) return std::nullopt;
      const std::uint32_t word = philox::block(0, trial, steps).word[0];
      draw(sampler.cells.data(), own, word), draw(sampler.cells.data(), other, word);
    }
    longest = std::max(longest, steps);
    other = later;
    for (int k = 0; k < 100 + trial % 7; ++k) draw(sampler.cells.data(), own, philox::block(1, trial, k).word[0]);
  }
  return longest;
}

}  // namespace

PathShape::PathShape(const SamplerTables& sampler, const DeviceLimits& device, std::int64_t replications)
    : replications(static_cast<int>(replications)),
      longest_launch(static_cast<int>(
          std::clamp<std::int64_t>(device.bytes / DevicePath::kPartsOfMemory / 8 / replications / 4 * 4,
                                   kShortestSegment, DevicePath::kLongestLaunch))),
      segment_steps(longest_launch),
      shared_bytes(SharedCells::can_hold(sampler.cells) ? std::ssize(sampler.cells) * SharedCells::kWordsOfCell * 4
                                                        : 0) {
  const std::optional<int> meeting = replications >= device.filling() ? std::nullopt : steps_to_meet(sampler);
  if (!meeting) return;
  warm_up_steps = 4 * ((*meeting + 1) / 2);
  segment_steps = std::max(4 * warm_up_steps, kShortestSegment);
}

std::array<ShapedKernel, 2> PathShape::kernels(int steps) const {
  Shape drawing = thread_for_each(segments(steps) * replications, kPathThreads);
  drawing.shared_bytes = shared_bytes;
  return {{shared_bytes > 0 ? ShapedKernel{"draw_segments", "a thread for each segment, from shared memory",
                                           erased(draw_segments<SharedCells>), drawing}
                            : ShapedKernel{"draw_segments", "a thread for each segment",
                                           erased(draw_segments<GlobalCells>), drawing},
           {"join_segments", "a thread for each path, which joins its segments", erased(join_segments),
            thread_for_each(replications, kPathThreads)}}};
}

DevicePath::DevicePath(const SamplerTables& sampler, std::uint64_t seed, const DeviceLimits& device,
                       DeviceMemory& memory)
    : sampler_(sampler), seed_(seed), device_(device), cells_(memory(for_device(sampler.cells))) {}

void DevicePath::start(std::int64_t first_replication, std::span<const Mode> modes) {
  first_replication_ = first_replication;
  shape_.emplace(sampler_, device_, std::ssize(modes));
  stream_.upload(modes, modes_.room_for<Mode>(std::ssize(modes)));
}

std::vector<Mode> DevicePath::modes() const { return stream_.download(modes_.as<Mode>(), shape_.value().replications); }

Path DevicePath::draw(std::int64_t steps_done, int steps) {
  const PathShape& shape = shape_.value();
  const std::int64_t count = shape.replications;
  std::swap(outcomes_[0], outcomes_[1]);
  const PathDrawing job{cells_,
                        static_cast<int>(sampler_.cells.size()),
                        seed_,
                        static_cast<std::uint64_t>(first_replication_),
                        static_cast<std::uint64_t>(steps_done),
                        steps,
                        shape.segments(steps),
                        shape.segment_steps,
                        shape.warm_up_steps,
                        {outcomes_[0].room_for<FourOutcomes>(count * Path::fours_for(steps)), shape.replications},
                        modes_.as<Mode>(),
                        segment_modes_.room_for<SegmentModes>(count * shape.segments(steps))};
  for (const ShapedKernel& kernel : shape.kernels(steps)) launch(kernel, "the paths", stream_, job);
  return job.path;
}

}  // namespace lyapsim::cuda
