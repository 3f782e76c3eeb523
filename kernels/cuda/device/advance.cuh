#pragma once

#include "kernels/cuda/device/launch.hpp"
#include "kernels/cuda/device/teams.cuh"
#include "kernels/cuda/device/words.cuh"
#include "kernels/measure/coordinates.hpp"
#include "kernels/rules/rule.hpp"

// The one kernel that runs every update rule, for each kind of problem and each kind of team.
namespace lyapsim::cuda {

// Lξ for the step that follows `steps_done`.
template <class Team, class Model>
__device__ __forceinline__ void draw_noise(const Launch<Model>& launch, std::uint64_t replication,
                                           std::uint64_t steps_done, const Vector<Team>& noise) {
  const int rank = launch.noise.rank;
  const Vector<Team> normals(noise.from(noise.size()).slots(), 4 * normal::blocks(rank));
  Team::each(normal::blocks(rank), [&](int b) {
    const uint4 words = philox_block(launch.seed, replication, normal::first_block(steps_done, rank) + b);
    LYAPSIM_ROLLED
    for (int half = 0; half < 2; ++half) {
      const normal::Pair pair = half == 0 ? normal::from_words(words.x, words.y) : normal::from_words(words.z, words.w);
      normals.store(4 * b + 2 * half, pair.first);
      normals.store(4 * b + 2 * half + 1, pair.second);
    }
  });
  [[maybe_unused]] const Vector<Team> written = SharedMatrix<Team>{launch.noise.factor, rank, noise} * normals;
}

template <class Team, class Update, class Model>
__device__ __forceinline__ void run_steps(const Launch<Model>& launch, int own, typename Team::Array slots,
                                          Mode& mode) {
  constexpr bool kOnFeatures = std::is_same_v<Model, FeatureModel>;
  const int d = launch.model.dimension;
  Arena<Team> arena(slots);
  const Update update(launch.model, launch.setup, arena);
  const Vector<Team> increment = arena.take(d);
  const typename Team::Array noise = launch.noise.rank > 0 ? Team::skip(slots, arena.used()) : nullptr;
  if (launch.start_theta != nullptr) {
    update.theta.assign(lazy<Team>([&](int k) { return static_cast<typename Team::Scalar>(launch.start_theta[k]); }));
    update.start();
  }
  const std::uint64_t replication = launch.first + own;
  const bool observed = launch.window > 0;
  const int recorded_step =
      observed ? launch.window - 1 - launch.window_done - static_cast<int>(replication % launch.window) : -1;
  const std::int64_t row = std::int64_t{own} * d;
  const auto coordinate = [&](const auto& x, int i) {
    return users_coordinate(kOnFeatures ? launch.to_user : nullptr, d, i, [&](int j) { return x[j]; });
  };
  Words<!std::is_same_v<Team, SoloTeam<typename Team::Scalar, kWarp>>> words(launch.seed, replication,
                                                                             launch.steps_done);
  LYAPSIM_ROLLED
  for (int k = 0; k < launch.step_count; ++k) {
    if constexpr (SoloSpace<Model>::kReadsNoise) {
      if (launch.noise.rank > 0) draw_noise<Team>(launch, replication, launch.steps_done + k, {noise, d});
    }
    const Step<typename Team::Scalar> step = launch.steps[k];
    take_step(update, Sample<Team>{draw(launch.cells, mode, words.next()), noise}, step, observed, increment);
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

template <template <class> class Update, class Model, TeamKind kKind>
__global__ void __launch_bounds__(kThreadsOf<kKind>, kResidentThreads / kThreadsOf<kKind>)
    advance(const Launch<Model> launch) {
  using Number = typename Model::Number;
  using Team = TeamOf<Number, kKind>;
  const int own = static_cast<int>(kKind == TeamKind::thread ? blockIdx.x * blockDim.x + threadIdx.x : blockIdx.x);
  if (own >= launch.count) return;
  const auto slots_of = [&](Number* all, std::int64_t index) {
    return all +
           (kKind == TeamKind::thread ? index / kWarp * kWarp * launch.slots + index % kWarp : index * launch.slots);
  };
  Number* const home = slots_of(launch.state, own);
  const bool in_shared = kKind == TeamKind::warp || launch.in_shared;
  Number* const slots =
      in_shared ? slots_of(shared_memory<Number>(), kKind == TeamKind::thread ? threadIdx.x : 0) : home;
  Mode mode = launch.modes[own];
  if (in_shared) Vector<Team>(slots, launch.slots).assign(Vector<Team>(home, launch.slots));
  run_steps<Team, Update<typename Model::template Space<Team>>>(launch, own, slots, mode);
  if (in_shared) Vector<Team>(home, launch.slots).assign(Vector<Team>(slots, launch.slots));
  Team::each(1, [&](int /*turn*/) { launch.modes[own] = mode; });
}

}  // namespace lyapsim::cuda
