#pragma once

#include <cstdint>

#include "kernels/cuda/shape.hpp"
#include "kernels/random/normal.hpp"
#include "kernels/state.hpp"

namespace lyapsim::cuda {

// What one launch does to one method's batch.
template <class Tables>
struct Launch {
  using Number = typename Tables::Number;

  PlacedModel<Tables> model;
  Setup<Number> setup;
  const AliasCell* cells;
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
  const double* to_user;                // or null, if the method runs in the user's coordinates
  double *theta, *increment, *guarded;  // by replication
};

// Room for an increment, and for a step's Gaussians and its noise.
inline std::int64_t kernel_slots(int dimension, int noise_rank) {
  return dimension + (noise_rank > 0 ? 4 * normal::blocks(noise_rank) + dimension : 0);
}

template <class Tables>
struct RuleKernels {
  Form form;
  Cost cost;
  std::int64_t (*slots)(const PlacedModel<Tables>& model);
  void (*by_crew[3])(Launch<Tables>);  // null for a crew that choose_shape never gives the rule
};

template <class Tables>
RuleKernels<Tables> kernels_of(const Rule& rule, Form form);

}  // namespace lyapsim::cuda
