#pragma once

#include "kernels/core/random/normal.hpp"
#include "kernels/cuda/device/path.hpp"
#include "kernels/spaces/setup.hpp"

// What the host tells a kernel.
namespace lyapsim::cuda {

inline constexpr int kWarp = 32;
inline constexpr int kMostThreads = 256;  // of a block

// Who runs a replication.
enum class TeamKind : std::uint8_t {
  thread,  // with the state of each 32 interleaved, so that a warp's loads coalesce
  warp,    // a block of one warp, with the state in shared memory
  block,
};

// Where a kernel keeps the state while it runs. It is known to the compiler, so that no access has to ask.
enum class Placement : std::uint8_t { shared, global };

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
  int slots;                  // of a replication: the rule's, and then the kernel's own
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

// Room for an increment, and for a step's Gaussians and its noise.
inline std::int64_t kernel_slots(int dimension, int noise_rank) {
  return (dimension < kReadPastActions ? kReadPastActions : dimension) +
         (noise_rank > 0 ? 4 * normal::blocks(noise_rank) + dimension : 0);
}

}  // namespace lyapsim::cuda
