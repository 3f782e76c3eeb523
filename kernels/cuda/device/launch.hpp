#pragma once

#include "kernels/core/random/normal.hpp"
#include "kernels/cuda/device/path.hpp"
#include "kernels/cuda/device/warp.hpp"
#include "kernels/spaces/setup.hpp"

// What the host tells a kernel.
namespace lyapsim::cuda {

inline constexpr int kMostThreads = 256;  // of a block

// A dot product of more than a few terms deals them out to partial sums, which then meet in pairs.
inline constexpr int kPartialSums = 8;
inline constexpr int kShortestDealtSum = 5;

// Who runs a replication.
enum class TeamKind : std::uint8_t {
  thread,  // with the state of each 32 interleaved, so that a warp's loads coalesce
  warp,    // a block of one warp, with the state in shared memory
  block,
};

// Where a kernel keeps the state while it runs. It is known to the compiler, so that no access has to ask.
// Only a kernel that is compiled for one model can have it in registers.
enum class Placement : std::uint8_t { shared, global, registers };

// A TabularOutcome as the fast paths read it, in two loads.
struct alignas(16) PackedOutcome {
  double reward, discount;
  std::int32_t pair, next_pair, next_actions, entry;
};
inline constexpr int kReadPastActions = 3;  // slots, of which they make no use
inline constexpr int kReadPastSteps = 8;

// What one launch does to one algorithm's batch.
template <class Model>
struct Launch {
  using Number = typename Model::Number;

  Model model;
  Setup<Number> setup;
  const PackedOutcome* packed_outcomes;  // if the model is tabular and in doubles
  normal::Noise noise;
  std::uint64_t seed;

  std::uint64_t first;  // replication
  int count;
  int first_block;  // of the generic kernel, if the batch is spread over several launches
  Number* state;
  int rule_slots, slots;      // of a replication: the rule's, and those with the kernel's own, which follow
  const double* start_theta;  // if not null, the rule starts from it, on slots that are zero, and takes no step

  std::uint64_t steps_done;
  Path path;
  const Step<Number>* steps;
  int step_count;

  // An observation of `window` steps, if that is not 0, of which `window_done` came before this launch.
  int window, window_done;
  const double* origin;
  const double* to_user;                // as the plan has it, or null if that is empty
  double *theta, *increment, *guarded;  // by replication
};

// Room for an increment, and for the Gaussians and the noise of as many steps as are drawn at once.
inline std::int64_t kernel_slots(int dimension, int noise_rank, int noise_steps = 1) {
  return (dimension < kReadPastActions ? kReadPastActions : dimension) +
         (noise_rank > 0 ? noise_steps * (4 * normal::blocks(noise_rank) + dimension) : 0);
}

// Of a block of PatternPolsa.
constexpr std::int64_t pattern_shared_bytes(int dimension, int entries) {
  return std::int64_t{8} * kWarp * (3 * dimension + kReadPastActions + entries + 5);
}

}  // namespace lyapsim::cuda
