#pragma once

#include "kernels/written/arithmetic.hpp"

// What surrounds a generated step. Generated source holds this file's text too.
namespace lyapsim::written {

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
};

// Takes kParts·kWidth replications through the steps. Their small states stay in `local` for the whole time. The parts
// take turns, so that one's work fills the other's waits.
template <class Step, int kParts>
LYAPSIM_INLINE void take_steps(const Arguments& arguments, long long replications, long long first) {
  Arguments own = arguments;
  own.replications = replications;
  const Step step(own.tables);
  Real local[kParts][Step::kLocals + 1];
  const auto state = [&](long long part) { return Slots{own.state + first + part * kWidth, replications}; };
  for (int part = 0; part < kParts; ++part) Step::load(state(part), local[part]);
  for (long long k = 0; k < own.steps; ++k) {
    for (long long part = 0; part < kParts; ++part) step.take(own, k, first + part * kWidth, state(part), local[part]);
  }
  for (int part = 0; part < kParts; ++part) Step::store(state(part), local[part]);
}

LYAPSIM_INLINE Index outcome_at(const int* outcomes) {
  Index index;
  LYAPSIM_UNROLL
  for (int l = 0; l < kWidth; ++l) index.lane[l] = outcomes[l];
  return index;
}

}  // namespace lyapsim::written
