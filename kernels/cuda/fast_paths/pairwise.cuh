#pragma once

#include "kernels/cuda/device/teams.cuh"
#include "kernels/cuda/fast_paths/steps.cuh"
#include "kernels/fast_paths/drifting_nesa.hpp"
#include "kernels/rules/sa.hpp"
#include "kernels/rules/watkins.hpp"

// Rules whose step touches a single pair. A thread takes a replication, which has one or two numbers for each pair.
namespace lyapsim::cuda {

using Interleaved = TeamOf<double, TeamKind::thread>;

// Like Vector, with the offsets in 32 bits that shared memory has and with no check of its end, which `greedy` passes.
struct PairNumbers {
  double* first;

  __device__ __forceinline__ double& operator[](int pair) const { return first[pair * kWarp]; }
  __device__ __forceinline__ PairNumbers from(int pair) const { return {first + pair * kWarp}; }
};

__device__ __forceinline__ double temporal_difference(const PackedOutcome& t, PairNumbers theta) {
  const double own = theta[t.pair];
  const auto value = [values = theta.from(t.next_pair)](int a) { return Action{values[a], a}; };
  return temporal_difference(t, greedy(t.next_actions, value).value, own);
}

struct PairwiseSa {
  static constexpr int kVectors = 1;
  PairNumbers vectors[kVectors];

  __device__ __forceinline__ PairwiseSa(const TabularLaunch& launch, double* slots)
      : vectors{{update_on<Sa::Update, Interleaved>(launch, slots).theta.slots()}} {}

  __device__ __forceinline__ void begin(const PackedOutcome& /*first*/) {}

  __device__ __forceinline__ void step(const PackedOutcome& t, const Step<double>& step,
                                       const PackedOutcome& /*next*/) const {
    const auto [theta] = vectors;
    const double before = theta[t.pair];
    theta[t.pair] = before + step.alpha * temporal_difference(t, theta);
  }
};

// A step looks up the size of the next, which does not depend on θ.
struct PairwiseWatkins {
  static constexpr int kVectors = 2;
  PairNumbers vectors[kVectors];
  VisitSteps<double> sizes;
  double count = 0, alpha = 0;

  __device__ __forceinline__ PairwiseWatkins(const TabularLaunch& launch, double* slots)
      : sizes(launch.setup.per_visit) {
    const auto update = update_on<Watkins::Update, Interleaved>(launch, slots);
    vectors[0] = {update.theta.slots()};
    vectors[1] = {update.visits.slots()};
  }

  __device__ __forceinline__ void begin(const PackedOutcome& first) {
    alpha = sizes.at<Interleaved>(count = vectors[1][first.pair] + 1);
  }

  __device__ __forceinline__ void step(const PackedOutcome& t, const Step<double>& /*step*/,
                                       const PackedOutcome& next) {
    const auto [theta, visits] = vectors;
    visits[t.pair] = count;
    count = visits[next.pair] + 1;
    const double before = theta[t.pair];
    theta[t.pair] = before + alpha * temporal_difference(t, theta);
    alpha = sizes.at<Interleaved>(count);
  }
};

struct PairwiseNesa {
  static constexpr int kVectors = 2;
  PairNumbers vectors[kVectors];
  double zeta, time;

  __device__ __forceinline__ PairwiseNesa(const TabularLaunch& launch, double* slots) : time(launch.steps->n - 1) {
    const auto update = update_on<DriftingNesa, Interleaved>(launch, slots);
    vectors[0] = {update.base.slots()};
    vectors[1] = {update.delta.slots()};
    zeta = update.zeta;
  }

  __device__ __forceinline__ void begin(const PackedOutcome& /*first*/) {}

  __device__ __forceinline__ void step(const PackedOutcome& t, const Step<double>& step,
                                       const PackedOutcome& /*next*/) {
    const auto [base, delta] = vectors;
    using Line = Candidate<double>;  // a base, and its slope
    const auto value_of = [now = time](const Line& line) { return std::fma(now, line.companion, line.value); };
    const Line own{base[t.pair], delta[t.pair]};
    const auto next_line = [bases = base.from(t.next_pair), slopes = delta.from(t.next_pair)](int a) {
      return Line{bases[a], slopes[a]};
    };
    const Line best = greedy(t.next_actions, next_line, value_of);
    const double f = temporal_difference(t, best.value, value_of(own));
    const double a_times_delta = t.discount * best.companion - own.companion;
    const double slope = own.companion + zeta * (a_times_delta + step.alpha * f);
    delta[t.pair] = slope;
    base[t.pair] = std::fma(-time, slope, value_of(own));
    time += 1;
  }
};

// Of shared memory, for each replication.
template <class Rule>
LYAPSIM_PORTABLE int pairwise_slots(int dimension) {
  return Rule::kVectors * dimension + kReadPastActions;
}

template <class Rule, Placement kPlacement>
__global__ void __launch_bounds__(4 * kWarp, 4) advance_pairwise(const TabularLaunch launch) {
  const auto own = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (own >= launch.count) return;
  const int d = launch.model.dimension;
  const Rule home(launch, first_slot(launch.state, own, launch.slots, true));
  Rule rule = home;
  const auto copy = [d](const Rule& from, const Rule& to) {
    LYAPSIM_UNROLLED
    for (int v = 0; v < Rule::kVectors; ++v) {
      for (int pair = 0; pair < d; ++pair) to.vectors[v][pair] = from.vectors[v][pair];
    }
  };
  if constexpr (kPlacement == Placement::shared) {
    const PairNumbers shared{
        first_slot(shared_memory<double>(), static_cast<int>(threadIdx.x), pairwise_slots<Rule>(d), true)};
    LYAPSIM_UNROLLED
    for (int v = 0; v < Rule::kVectors; ++v) rule.vectors[v] = {kept_shared(shared.from(v * d).first)};
    copy(home, rule);
  }
  rule.begin(launch.packed_outcomes[*launch.path.at(own, 0)]);
  each_step<2>(launch, own, launch.packed_outcomes,
               [&](const PackedOutcome& t, const Step<double>& step, const PackedOutcome& next, int /*turn*/) {
                 rule.step(t, step, next);
               });
  if constexpr (kPlacement == Placement::shared) copy(rule, home);
}

}  // namespace lyapsim::cuda
