#pragma once

#include "kernels/random/alias.hpp"
#include "kernels/random/normal.hpp"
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

// What one launch does to one algorithm's batch.
template <class Model>
struct Launch {
  using Number = typename Model::Number;

  Model model;
  Setup<Number> setup;
  const AliasCell* cells;
  normal::Noise noise;
  std::uint64_t seed;

  std::uint64_t first;  // replication
  int count;
  Mode* modes;
  Number* state;
  int slots;  // of a replication: the rule's, and then the kernel's own
  bool in_shared;
  const double* start_theta;  // if not null, the rule starts from it, on slots that are zero

  std::uint64_t steps_done;
  const Step<Number>* steps;
  int step_count;

  // An observation of `window` steps, if that is not 0, of which `window_done` came before this launch.
  int window, window_done;
  const double* origin;
  const double* to_user;                // or null, if the algorithm runs in the user's coordinates
  double *theta, *increment, *guarded;  // by replication
};

// Room for an increment, and for a step's Gaussians and its noise.
inline std::int64_t kernel_slots(int dimension, int noise_rank) {
  return dimension + (noise_rank > 0 ? 4 * normal::blocks(noise_rank) + dimension : 0);
}

}  // namespace lyapsim::cuda
