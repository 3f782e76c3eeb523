#pragma once

#include "kernels/cuda/shape.hpp"

// The kernels that work beside a generated one. Where that reads or writes, the replications' copies of a number stand
// side by side.
namespace lyapsim::cuda {

struct Drawing {
  std::uint64_t seed, first_replication, first_block;
  std::int64_t replications, count;
  int skipped;             // words of the first block
  bool normals, in_pairs;  // of floats
  double* numbers;
};

// Copies what an observed step has left in the slots to rows, one for each replication, in the user's coordinates.
struct Recording {
  const double *failed, *estimate, *increment, *measures;
  std::int64_t first_replication, replications;
  int dimension, measure_count;
  bool in_pairs;  // of floats
  double sign;
  const double* to_user;   // or null
  int window, steps_left;  // of an observation, which tell whose increments are kept
  double *theta_rows, *increment_rows, *guarded, *measure_rows;
};

inline constexpr unsigned kGeneratedThreads = 64;  // in a block

ShapedKernel drawing_kernel(std::int64_t numbers_each, std::int64_t replications);
ShapedKernel recording_kernel(std::int64_t replications);

}  // namespace lyapsim::cuda
