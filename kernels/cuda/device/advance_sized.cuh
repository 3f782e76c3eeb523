#pragma once

#include "kernels/cuda/device/advance.cuh"
#include "kernels/cuda/device/register_teams.cuh"
#include "kernels/cuda/fast_paths/steps.cuh"
#include "kernels/rules/registry.hpp"

// The generic kernel for steps that are not observed, in source for one model, whose sizes are constants. Loops then
// unroll, addresses are known, and a small state fits in registers.
namespace lyapsim::cuda {

template <int kIndex, class First, class... Rest>
__device__ auto rule_at(RuleList<First, Rest...> /*rules*/) {
  if constexpr (kIndex == 0) {
    return First{};
  } else {
    return rule_at<kIndex - 1>(RuleList<Rest...>{});
  }
}

struct SizedShape {
  int rule;          // among BuiltInRules
  int team_threads;  // 1, kPartialSums for a SliceTeam, or those of the block
  Placement placement;
  int rule_slots, slots;  // that it copies, and that it has
  int noise_steps;
  bool interleaved;  // is the state between launches
};

template <SizedShape kShape, class Model, class Team>
using SizedUpdate =
    typename decltype(rule_at<kShape.rule>(BuiltInRules{}))::template Update<typename Model::template Space<Team>>;

// Lanes past the end of the batch follow its last replication, and save nothing.
template <SizedShape kShape>
__device__ __forceinline__ void advance_slices(const Launch<FeatureModel>& launch) {
  using Update = SizedUpdate<kShape, FeatureModel, SliceTeam>;
  using Copies = Arena<SliceTeam>::Copies;
  const auto wanted = static_cast<int>((blockIdx.x * blockDim.x + threadIdx.x) / kPartialSums);
  const int own = wanted < launch.count ? wanted : launch.count - 1;
  if (wanted / (kWarp / kPartialSums) > own / (kWarp / kPartialSums)) return;
  double slots[kShape.slots];
  double* const home = first_slot(launch.state, own, launch.slots, kShape.interleaved);
  const auto update_that = [&](Copies copies, const FeatureOutcome* outcomes) {
    FeatureModel model = launch.model;
    model.outcomes = outcomes;
    Arena<SliceTeam> arena(slots, copies, home, kShape.interleaved ? kWarp : 1);
    return Update(model, launch.setup, arena);
  };
  update_that(Copies::from_home, nullptr);
  // A step finds its outcome in registers too, where it was loaded two steps before.
  each_step<2>(
      launch, own, launch.model.outcomes,
      [&](const FeatureOutcome& outcome, const Step<double>& step, const FeatureOutcome& /*next*/, int /*turn*/) {
        const Update update = update_that(Copies::nothing, &outcome);
        take_step(update, {0, nullptr}, step, false, update.theta.first(0));
      });
  if (wanted == own) update_that(Copies::to_home, nullptr);
}

template <SizedShape kShape, class Model>
__device__ __forceinline__ void advance_whole(const Launch<Model>& launch) {
  using Number = typename Model::Number;
  constexpr bool kThread = kShape.team_threads == 1;
  constexpr bool kInRegisters = kShape.placement == Placement::registers;
  constexpr int kHomeStride = kShape.interleaved ? kWarp : 1;
  using Team =
      std::conditional_t<kInRegisters, RegisterTeam,
                         std::conditional_t<kThread, ThreadTeam<Number>, BlockTeam<Number, kShape.team_threads>>>;
  using Update = SizedUpdate<kShape, Model, Team>;
  const int own = static_cast<int>(kThread ? blockIdx.x * blockDim.x + threadIdx.x : blockIdx.x);
  if (own >= launch.count) return;
  Number registers[kInRegisters ? kShape.slots : 1];
  Number* const slots =
      kInRegisters ? registers : first_slot(shared_memory<Number>(), kThread ? threadIdx.x : 0, kShape.slots, true);
  Number* const home = first_slot(launch.state, own, launch.slots, kShape.interleaved);
  const auto each_slot = [&](auto body) {
    if constexpr (kInRegisters) {
      unrolled<kShape.slots>(kShape.rule_slots, body);
    } else {
      Team::each(kShape.rule_slots, body);
    }
  };
  each_slot([&](int k) { Team::store(slots, k, home[k * kHomeStride]); });
  run_steps<Team, Update, kShape.noise_steps>(launch, own, slots, nullptr);
  each_slot([&](int k) { home[k * kHomeStride] = Team::load(slots, k); });
}

template <SizedShape kShape, class Model>
__device__ __forceinline__ void advance_sized(Launch<Model> launch) {
  launch.start_theta = nullptr;
  launch.window = 0;
  if constexpr (kShape.team_threads == kPartialSums) {
    advance_slices<kShape>(launch);
  } else {
    advance_whole<kShape>(launch);
  }
}

}  // namespace lyapsim::cuda
