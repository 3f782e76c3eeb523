#pragma once

// What a generated step is given.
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
  long long replications;
  long long steps;
  long long earlier_steps;  // on a GPU: those of `outcomes` that have been taken
};

}  // namespace lyapsim::generated
