#pragma once

#include "kernels/cuda/device/path.hpp"

namespace lyapsim::cuda {

// What is particular to one of the algorithms that share a launch.
struct GeneratedSetting {
  double* state;
  double* scratch;  // unless the kernel has it in shared memory
  const double* const* tables;
  const double* per_step;  // what depends on n alone, a row for each step of the path
};

// What the host tells a kernel that is generated from equations.
struct GeneratedLaunch {
  const GeneratedSetting* settings;
  unsigned blocks;  // of each
  Path path;
  std::uint64_t seed, first_replication, steps_done;
  int replications, steps;
  int earlier_steps;  // of the path, which have been taken
  int* unfinished;    // is set to 1 by a replication that has not come to the last step of its episode
};

}  // namespace lyapsim::cuda
