#pragma once

// What a generated step is given on the CPU.
namespace lyapsim::generated {

// A problem's Gaussians and uniforms, and then a rule's.
constexpr int kStreams = 4;

// In every array that is not a table, the replications' copies of an entry stand side by side.
struct Arguments {
  double* state;
  double* scratch;
  const double* const* tables;
  const double* per_step;  // what depends on n alone, a row for each step
  const int* outcomes;
  const double* draws[kStreams];
  long long steps;

  static constexpr long long kLanes = 8;  // replications
  static constexpr long long kStride = kLanes;
};

}  // namespace lyapsim::generated
