#pragma once

#include <array>
#include <vector>

#include "kernels/core/generated/arguments.hpp"
#include "kernels/cpu/fast_paths/compiled_pass.hpp"
#include "kernels/cpu/generic/kernels.hpp"
#include "kernels/cpu/generic/path.hpp"

namespace lyapsim::cpu {

// Consecutive steps of a group, with their samples, which all algorithms share.
class SampleBlock {
 public:
  explicit SampleBlock(const PathKernels& kernels) : kernels_(kernels) {}

  // Moves on to these steps, which follow this many of the tabulated ones.
  void begin(const PathRequest& request, std::int64_t own_offset);
  // A stream's numbers, which are drawn when they are first asked for.
  const double* draws(int stream, int per_step);
  // The same, where each replication has taken its own number of steps.
  const double* draws(int stream, int per_step, const Lanes& steps_done);

  [[nodiscard]] bool is_last() const { return offset + count == tabulated; }

  const Draws* path = nullptr;
  Lanes* noise = nullptr;  // d slots a step, if the problem has Gaussian noise
  int count = 0;
  std::int64_t offset = 0;
  std::int64_t tabulated = 0;  // steps in all
  bool ends_advance = false;   // the last of those does

 private:
  struct Stream {
    int per_step = 0;  // of those that it holds
    std::vector<Lanes> numbers;
  };

  std::vector<Lanes>& fill(int stream, const PathRequest& request, std::uint64_t first_block, int blocks);

  const PathKernels& kernels_;
  PathRequest request_{};
  std::array<Stream, generated::kStreams> streams_;
};

// What one group keeps for one algorithm. The scratch lasts for the tabulated steps.
struct GroupState {
  Lanes* slots;
  CompiledPass* passes;
  Lanes* scratch;
};

// One algorithm's kernel, for groups of replications. It was either compiled with lyapsim, or generated from equations.
class GroupKernel {
 public:
  virtual ~GroupKernel() = default;

  // On slots that are zero.
  virtual void start(const GroupState& state, std::int64_t first_replication) const = 0;

  // What depends on n alone is tabulated for some steps at a time, in pieces that threads may fill side by side.
  virtual void resize_table(std::int64_t steps) = 0;
  virtual void tabulate(std::int64_t first_step, std::int64_t offset, std::int64_t count) = 0;

  virtual void advance(const GroupState& state, SampleBlock& block) const = 0;
  // Takes step k of the block.
  virtual void observe(const GroupState& state, SampleBlock& block, int k, const Observation& out) const = 0;

  Representation representation = Representation::plain;
  Interleaving interleaving = Interleaving::lanes;
  std::int64_t slots = 0, scratch_slots = 0;
  std::int64_t measures = 0;    // the last slots hold this many
  std::int64_t code_bytes = 0;  // the most that a group's passes take
  bool reads_path = true, reads_noise = false;
  int longest_block = PathRequest::kMaxSteps;  // whose numbers stay in the first cache

 protected:
  static constexpr int kDrawnAtOnce = 256;  // slots
};

}  // namespace lyapsim::cpu
