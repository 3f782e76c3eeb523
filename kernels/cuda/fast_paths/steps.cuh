#pragma once

#include <platform.cuh>

#include "kernels/cuda/device/launch.hpp"
#include "kernels/rules/rule.hpp"

// What the GPU's fast paths share. They take tabular steps that are not observed, with the bits of the rule's own
// Update, on the state that it lays out.
namespace lyapsim::cuda {

using TabularLaunch = Launch<TabularModel<double>>;

// The rule as one thread sees a replication's slots.
template <template <class> class Update, class Team>
__device__ __forceinline__ Update<TabularSpace<Team>> update_on(const TabularLaunch& launch, double* slots) {
  Arena<Team> arena(slots);
  return {launch.model, launch.setup, arena};
}

// Calls body(outcome, step, the next outcome, place among four) for each step of the launch. Outcomes are
// loaded kAhead steps before their use, and step sizes twice as many, since a warp has little else to do while it
// waits.
template <int kAhead, class Model, class Outcome, class Body>
__device__ __forceinline__ void each_step(const Launch<Model>& launch, int own, const Outcome* all_outcomes,
                                          Body body) {
  static_assert(kAhead == 1 || kAhead == 2);
  constexpr int kSizes = 2 * kAhead;
  const FourOutcomes* path = launch.path.four(own, 0);
  const Outcome* const table = kept_global(all_outcomes);
  const std::int64_t stride = kept(launch.path.replications);
  const Step<double>* steps = launch.steps;
  FourOutcomes these = *path;
  FourOutcomes next = *(path += stride);
  Outcome outcomes[2];
  Step<double> sizes[kSizes], next_sizes[kSizes];
  const auto load_sizes = [&] {
    LYAPSIM_UNROLLED
    for (Step<double>& size : next_sizes) size = *steps++;
  };
  load_sizes();
  LYAPSIM_UNROLLED
  for (int k = 0; k < kAhead; ++k) outcomes[k] = table[these.of[k]];
  for (int left = launch.step_count;; left -= 4) {
    const FourOutcomes later = *(path += stride);
    LYAPSIM_UNROLLED
    for (int k = 0; k < 4; ++k) {
      if (k >= left) return;
      if (k % kSizes == 0) {
        LYAPSIM_UNROLLED
        for (int j = 0; j < kSizes; ++j) sizes[j] = next_sizes[j];
        load_sizes();
      }
      const Outcome now = outcomes[k % kAhead];
      outcomes[k % kAhead] = table[(k + kAhead < 4 ? these : next).of[(k + kAhead) % 4]];
      body(now, sizes[k % kSizes], outcomes[(k + 1) % kAhead], k);
    }
    these = next;
    next = later;
  }
}

// An action's value, and what else is wanted of the best.
template <class Companion>
struct Candidate {
  double value;
  Companion companion;
};
using Action = Candidate<int>;  // with its number, or its place in a row

// The one of `count` candidates with the greatest value, or the first of them. They meet in pairs, four at a time, so
// up to three past the last are read.
template <class Candidates, class Value>
__device__ __forceinline__ auto greedy(int count, Candidates candidate, Value value_of) {
  const auto better = [](auto first, auto second, bool second_exists) {
    const bool wins = second_exists & (second.value > first.value);
    return decltype(first){wins ? second.value : first.value, wins ? second.companion : first.companion};
  };
  const auto best_of_four = [&](int a) {
    auto p = candidate(a), q = candidate(a + 1), r = candidate(a + 2), s = candidate(a + 3);
    side_by_side(p.value, q.value, r.value, s.value);
    p.value = value_of(p), q.value = value_of(q), r.value = value_of(r), s.value = value_of(s);
    side_by_side(p.value, q.value, r.value, s.value);
    return better(better(p, q, a + 1 < count), better(r, s, a + 3 < count), a + 2 < count);
  };
  auto best = best_of_four(0);
  LYAPSIM_ROLLED
  for (int a = 4; a < count; a += 4) best = better(best, best_of_four(a), true);
  return best;
}

template <class Candidates>
__device__ __forceinline__ auto greedy(int count, Candidates candidate) {
  return greedy(count, candidate, [](const auto& one) { return one.value; });
}

__device__ __forceinline__ double temporal_difference(const PackedOutcome& t, double next_value, double own_value) {
  return std::fma(t.discount, next_value, t.reward) - own_value;
}

// A thread of a block that holds several replications, with a thread for each coordinate of each. Threads that are left
// over have no coordinate. They follow the block's first replication, so that they meet every barrier.
struct Coordinate {
  __device__ __forceinline__ explicit Coordinate(const TabularLaunch& launch) {
    const int d = launch.model.dimension;
    const int together = static_cast<int>(blockDim.x) / d;
    const int first_replication = static_cast<int>(blockIdx.x) * together;
    exists = thread / d < together && first_replication + thread / d < launch.count;
    place = exists ? thread / d : 0;
    own = first_replication + place;
    first_thread = place * d;
    index = exists ? thread - first_thread : 0;
    slots = launch.state + std::int64_t{own} * launch.slots;
  }

  int thread = static_cast<int>(threadIdx.x);
  bool exists;
  int place, own, first_thread;  // of its replication: in the block, in the batch, and among the threads
  int index;
  double* slots;
};

inline constexpr int kMostCoordinates = 128;  // of such a block

}  // namespace lyapsim::cuda
