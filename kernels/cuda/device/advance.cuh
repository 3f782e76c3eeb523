#pragma once

#include "kernels/core/measure/coordinates.hpp"
#include "kernels/cuda/device/gaussians.cuh"
#include "kernels/cuda/device/launch.hpp"
#include "kernels/cuda/device/teams.cuh"
#include "kernels/cuda/device/words.cuh"
#include "kernels/rules/rule.hpp"

// The one kernel that runs every update rule, for each kind of problem and each kind of team.
namespace lyapsim::cuda {

// Lξ for each of the kSteps steps that follow `steps_done`, one after another. Their Gaussians take the slots after
// them.
template <class Team, int kSteps, class Model>
__device__ __forceinline__ void draw_noise(const Launch<Model>& launch, std::uint64_t replication,
                                           std::uint64_t steps_done, typename Team::Array noise) {
  const int d = launch.model.dimension;
  const int rank = launch.noise.rank;
  const int blocks = normal::blocks(rank);
  const Vector<Team> normals(Team::skip(noise, kSteps * d), kSteps * 4 * blocks);
  Team::each(kSteps * blocks, [&](int b) {
    const philox::Block words = philox_block(launch.seed, replication, normal::first_block(steps_done, rank) + b);
    partly_unrolled<kSized ? 2 : 1>(2, [&](int half) {
      const normal::Pair pair =
          gaussians_of(half == 0 ? words.word[0] : words.word[2], half == 0 ? words.word[1] : words.word[3]);
      normals.store(4 * b + 2 * half, pair.first);
      normals.store(4 * b + 2 * half + 1, pair.second);
    });
  });
  const auto factor = [&](int entry, int j) { return launch.noise.factor[j * d + (kSteps > 1 ? entry % d : entry)]; };
  const auto gaussian = [&](int entry, int j) { return normals[(kSteps > 1 ? entry / d : 0) * 4 * blocks + j]; };
  Team::multiply(kSteps * d, rank, factor, gaussian, noise);
}

template <class Team, class Update, int kNoiseSteps = 1, class Model>
__device__ __forceinline__ void run_steps(const Launch<Model>& launch, int own, typename Team::Array slots,
                                          [[maybe_unused]] double* scratch) {
  constexpr bool kOnFeatures = std::is_same_v<Model, FeatureModel>;
  const int d = launch.model.dimension;
  Arena<Team> arena(slots);
  const Update update(launch.model, launch.setup, arena);
  const Vector<Team> increment = arena.take(d);
  const typename Team::Array noise = launch.noise.rank > 0 ? Team::skip(slots, arena.used()) : nullptr;
  if (launch.start_theta != nullptr) {
    update.theta.assign(lazy<Team>([&](int k) { return static_cast<typename Team::Scalar>(launch.start_theta[k]); }));
    return update.start();
  }
  const std::uint64_t replication = launch.first + own;
  const bool observed = launch.window > 0;
  const int recorded_step =
      observed ? launch.window - 1 - launch.window_done - static_cast<int>(replication % launch.window) : -1;
  const std::int64_t row = std::int64_t{own} * d;
  const auto coordinate = [&](const auto& x, int i) {
    return users_coordinate(kOnFeatures ? launch.to_user : nullptr, d, i, [&](int j) { return x[j]; });
  };
  // A step's loads are issued during the step before it.
  const std::int32_t* path = launch.path.at(own, 0);
  const int to_next_four = 4 * launch.path.replications - 3;
  std::int32_t next_outcome = *path;
  Step<typename Team::Scalar> next_step = launch.steps[0];
  LYAPSIM_ROLLED
  for (int k = 0; k < launch.step_count; ++k) {
    if constexpr (requires { Update::scratch_bytes; }) {
      if (const int ahead = observed ? k : update.take_ahead(launch, own, k, next_step.n, next_outcome, scratch);
          ahead > k) {
        if ((k = ahead) == launch.step_count) break;
        next_outcome = *(path = launch.path.at(own, k)), next_step = launch.steps[k];
      }
    }
    const Sample<Team> sample{next_outcome, Team::skip(noise, k % kNoiseSteps * d)};
    const Step<typename Team::Scalar> step = next_step;
    next_outcome = *(path += (k & 3) == 3 ? to_next_four : 1), next_step = launch.steps[k + 1];
    if constexpr (SoloSpace<Model>::kReadsNoise) {
      if (launch.noise.rank > 0 && k % kNoiseSteps == 0)
        draw_noise<Team, kNoiseSteps>(launch, replication, launch.steps_done + k, noise);
    }
    take_step(update, sample, step, observed, increment);
    if (k == recorded_step) Team::each(d, [&](int i) { launch.increment[row + i] = coordinate(increment, i); });
  }
  if (!observed) return;
  Team::each(d, [&](int i) { launch.theta[row + i] = launch.origin[i] + coordinate(update.theta, i); });
  Team::each(1, [&](int /*turn*/) { launch.guarded[own] = update.guarded(); });
}

// Room for this many on a multiprocessor allows 128 registers each. Left to itself, ptxas spills to fit more.
inline constexpr int kResidentThreads = 512;
template <TeamKind kKind>
inline constexpr int kThreadsOf = kKind == TeamKind::warp ? kWarp : kMostThreads;

template <template <class> class Update, class Model, TeamKind kKind, Placement kPlacement>
__global__ void __launch_bounds__(kThreadsOf<kKind>, kResidentThreads / kThreadsOf<kKind>)
    advance(const Launch<Model> launch) {
  using Number = typename Model::Number;
  using Team = TeamOf<Number, kKind>;
  using Rule = Update<typename Model::template Space<Team>>;
  constexpr bool kThread = kKind == TeamKind::thread;
  const unsigned block = launch.first_block + blockIdx.x;
  const int own = static_cast<int>(kThread ? block * blockDim.x + threadIdx.x : block);
  if (own >= launch.count) return;
  const Vector<Team> home(first_slot(launch.state, own, launch.slots, kThread), launch.rule_slots);
  if constexpr (kPlacement == Placement::global) {
    run_steps<Team, Rule>(launch, own, home.slots(), shared_memory<double>());
  } else {
    const Vector<Team> shared(first_slot(shared_memory<Number>(), kThread ? threadIdx.x : 0, launch.slots, true),
                              launch.rule_slots);
    shared.assign(home);
    run_steps<Team, Rule>(launch, own, shared.slots(), shared_memory<double>() + (launch.slots + 1) / 2 * 2);
    home.assign(shared);
  }
}

}  // namespace lyapsim::cuda
