#pragma once

#include "kernels/cuda/shape.hpp"

namespace lyapsim::cuda {

// Copies what a generated kernel's observed step has left in the slots to rows, one for each replication, in the
// user's coordinates.
struct Recording {
  const double* state;
  std::int64_t first_replication, replications;
  int slots, failed, estimate, increment, measures;  // their number, and the first of each kind
  int dimension;
  bool interleaved, in_pairs;  // of floats
  double sign;
  const double* to_user;   // or null
  int window, steps_left;  // of an observation, which tell whose increments are kept
  double *theta_rows, *increment_rows, *guarded, *measure_rows;
};

ShapedKernel recording_kernel(std::int64_t replications);

}  // namespace lyapsim::cuda
