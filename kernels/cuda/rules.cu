// The one kernel that runs every update rule, for each kind of problem and each crew.
#include "kernels/cuda/rules.hpp"
#include "kernels/cuda/teams.cuh"
#include "kernels/cuda/words.cuh"
#include "kernels/rules/nesa_drifting.hpp"
#include "kernels/rules/snr_frozen.hpp"

namespace lyapsim::cuda {
namespace {

// Lξ for the step that follows `steps_done`.
template <class Team>
__device__ __forceinline__ void draw_noise(const Launch<LinearTables>& launch, std::uint64_t replication,
                                           std::uint64_t steps_done, const Vector<Team>& noise) {
  const int rank = launch.model.noise_rank;
  const Vector<Team> normals = noise.from(noise.size());
  Team::each(normal::blocks(rank), [&](int b) {
    const uint4 words = philox_block(launch.seed, replication, normal::first_block(steps_done, rank) + b);
    LYAPSIM_ROLLED
    for (int half = 0; half < 2; ++half) {
      const normal::Pair pair = half == 0 ? normal::from_words(words.x, words.y) : normal::from_words(words.z, words.w);
      normals.store(4 * b + 2 * half, pair.first);
      normals.store(4 * b + 2 * half + 1, pair.second);
    }
  });
  [[maybe_unused]] const Vector<Team> written = SharedMatrix<Team>{launch.model.noise_factor, rank, noise} * normals;
}

template <class Team, class Update, class Tables>
__device__ __forceinline__ void run_steps(const Launch<Tables>& launch, int own, typename Team::Array slots,
                                          Mode& mode) {
  constexpr bool kOnFeatures = std::is_same_v<Tables, FeatureTables>;
  const int d = launch.model.dimension;
  Arena<Team> arena(slots);
  const Update update(launch.model, launch.setup, arena);
  const Vector<Team> increment = arena.take(d);
  const typename Team::Array noise = Team::skip(slots, arena.used());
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
    if constexpr (std::is_same_v<Tables, LinearTables>) {
      if (launch.model.noise_rank > 0) draw_noise<Team>(launch, replication, launch.steps_done + k, {noise, d});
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
constexpr int kResidentThreads = 512;
template <Crew kCrew>
constexpr int kThreadsOf = kCrew == Crew::warp ? kWarp : kMostThreads;

template <template <class> class Update, class Tables, Crew kCrew>
__global__ void __launch_bounds__(kThreadsOf<kCrew>, kResidentThreads / kThreadsOf<kCrew>)
    advance(const Launch<Tables> launch) {
  using Number = typename Tables::Number;
  using Team = TeamOf<Number, kCrew>;
  const int own = static_cast<int>(kCrew == Crew::thread ? blockIdx.x * blockDim.x + threadIdx.x : blockIdx.x);
  if (own >= launch.count) return;
  const auto slots_of = [&](Number* all, std::int64_t index) {
    return all + (kCrew == Crew::thread ? index / kWarp * kWarp * launch.slots + index % kWarp : index * launch.slots);
  };
  Number* const home = slots_of(launch.state, own);
  const bool in_shared = kCrew == Crew::warp || launch.in_shared;
  Number* const slots = in_shared ? slots_of(shared_memory<Number>(), kCrew == Crew::thread ? threadIdx.x : 0) : home;
  Mode mode = launch.modes[own];
  if (in_shared) Vector<Team>(slots, launch.slots).assign(Vector<Team>(home, launch.slots));
  run_steps<Team, Update<typename Tables::template Space<Team>>>(launch, own, slots, mode);
  if (in_shared) Vector<Team>(home, launch.slots).assign(Vector<Team>(slots, launch.slots));
  Team::each(1, [&](int /*turn*/) { launch.modes[own] = mode; });
}

template <template <class> class Update, class Tables, Cost kCost>
RuleKernels<Tables> kernels_for(Form form) {
  constexpr bool kTabular = Tables::template Space<SoloTeam<typename Tables::Number>>::kTabular;
  RuleKernels<Tables> kernels{form, kCost, count_slots<Update, Tables>, {}};
  const auto of = [&](Crew crew) -> auto& { return kernels.by_crew[static_cast<int>(crew)]; };
  if constexpr (kCost != Cost::matrix) of(Crew::thread) = advance<Update, Tables, Crew::thread>;
  if constexpr (kCost != Cost::constant && kTabular) of(Crew::warp) = advance<Update, Tables, Crew::warp>;
  if constexpr (kCost != Cost::constant || !kTabular) of(Crew::block) = advance<Update, Tables, Crew::block>;
  return kernels;
}

template <class Tables, class OneRule>
RuleKernels<Tables> kernels_of_one(OneRule /*rule*/) {
  if constexpr (RunsOn<OneRule, typename Tables::template Space<SoloTeam<typename Tables::Number>>>) {
    return kernels_for<OneRule::template Update, Tables, OneRule::kCost>(Form::plain);
  } else {
    return {};
  }
}

}  // namespace

template <class Tables>
RuleKernels<Tables> kernels_of(const Rule& rule, [[maybe_unused]] Form form) {
  if constexpr (std::is_same_v<Tables, TabularTables<double>>) {
    if (form == Form::frozen) return kernels_for<FrozenSnr, Tables, Cost::matrix>(form);
    if (form == Form::drifting) return kernels_for<DriftingNesa, Tables, Cost::constant>(form);
  }
  return std::visit([](auto one) { return kernels_of_one<Tables>(one); }, rule);
}

template RuleKernels<TabularTables<double>> kernels_of(const Rule&, Form);
template RuleKernels<TabularTables<float>> kernels_of(const Rule&, Form);
template RuleKernels<FeatureTables> kernels_of(const Rule&, Form);
template RuleKernels<LinearTables> kernels_of(const Rule&, Form);

}  // namespace lyapsim::cuda
