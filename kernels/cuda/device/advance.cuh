#pragma once

#include "kernels/core/measure/coordinates.hpp"
#include "kernels/cuda/device/launch.hpp"
#include "kernels/cuda/device/teams.cuh"
#include "kernels/cuda/device/words.cuh"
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
  std::int32_t next_outcome = *launch.path.at(own, 0);
  Step<typename Team::Scalar> next_step = launch.steps[0];
  LYAPSIM_ROLLED
  for (int k = 0; k < launch.step_count; ++k) {
    if constexpr (requires { Update::scratch_bytes; }) {
      if (const int ahead = observed ? k : update.take_ahead(launch, own, k, next_step.n, next_outcome, scratch);
          ahead > k) {
        if ((k = ahead) == launch.step_count) break;
        next_outcome = *launch.path.at(own, k), next_step = launch.steps[k];
      }
    }
    const Sample<Team> sample{next_outcome, noise};
    const Step<typename Team::Scalar> step = next_step;
    next_outcome = *launch.path.at(own, k + 1), next_step = launch.steps[k + 1];
    if constexpr (SoloSpace<Model>::kReadsNoise) {
      if (launch.noise.rank > 0) draw_noise<Team>(launch, replication, launch.steps_done + k, {noise, d});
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
  const Vector<Team> home(
      kThread ? interleaved(launch.state, own, launch.slots) : launch.state + std::int64_t{own} * launch.slots,
      launch.slots);
  if constexpr (kPlacement == Placement::global) {
    run_steps<Team, Rule>(launch, own, home.slots(), shared_memory<double>());
  } else {
    const Vector<Team> shared(interleaved(shared_memory<Number>(), kThread ? threadIdx.x : 0, launch.slots),
                              launch.slots);
    shared.assign(home);
    run_steps<Team, Rule>(launch, own, shared.slots(), shared_memory<double>() + (launch.slots + 1) / 2 * 2);
    home.assign(shared);
  }
}

}  // namespace lyapsim::cuda
