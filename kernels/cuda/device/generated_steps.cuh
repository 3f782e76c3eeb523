#pragma once

#include "kernels/core/generated/steps.hpp"
#include "kernels/cuda/device/gaussians.cuh"
#include "kernels/cuda/device/generated_launch.hpp"
#include "kernels/cuda/device/warp.hpp"
#include "kernels/cuda/device/words.cuh"

// What surrounds a generated step on a GPU. A few lanes of a warp take a replication. They share out its long arrays,
// its draws, and the stages of its steps that can be prepared ahead: see host/equations/stages.hpp.
namespace lyapsim::generated {

// What a step is given. Steps are counted from the first of those that are drawn at once.
template <int kOwnLanes, int kPrepared>
struct Frame {
  static constexpr int kLanes = kOwnLanes;
  static constexpr int kStride = kLanes == 1 ? cuda::kWarp : 1;

  static LYAPSIM_INLINE int lane() { return static_cast<int>(threadIdx.x % kLanes); }
  static LYAPSIM_INLINE void meet() {
    if constexpr (kLanes > 1) __syncwarp();
  }
  // Every lane gets the same bits.
  static LYAPSIM_INLINE Real sum_of_lanes(Real x) {
    LYAPSIM_UNROLL
    for (int bit = kLanes / 2; bit > 0; bit /= 2) x = x + loaded(cuda::from_other_lane(lane_of(x, 0), bit));
    return x;
  }

  // Puts a stream's draws for these steps in the scratch slots from `first` on, in whole blocks.
  template <bool kGaussian>
  LYAPSIM_INLINE void draw(int stream, std::uint64_t first_block, int per_step, int first, int steps) {
    const std::uint64_t first_word = steps_done * per_step;
    const auto skipped = static_cast<int>(first_word % 4);
    const Slots numbers = part_of(*this, scratch, first, 0);
    LYAPSIM_ROLLED
    for (int k = 4 * lane(); k < skipped + steps * per_step; k += 4 * kLanes) {
      const philox::Block words = cuda::philox_block(seed, replication, first_block + first_word / 4 + k / 4);
      LYAPSIM_UNROLL
      for (int w = 0; w < 4; w += 2) {
        if constexpr (kGaussian) {
          const normal::Pair pair = cuda::gaussians_of(words.word[w], words.word[w + 1]);
          numbers[k + w] = settled(all(pair.first)), numbers[k + w + 1] = settled(all(pair.second));
        } else {
          numbers[k + w] = uniform_of(words.word[w]), numbers[k + w + 1] = uniform_of(words.word[w + 1]);
        }
      }
    }
    draws[stream] = numbers.from(skipped).first;
  }

  double *state, *scratch;
  const double* per_step;
  std::uint64_t seed, replication, steps_done;
  const double* draws[kStreams];
  cuda::FourOutcomes outcomes;   // from this step on
  Real prepared[kPrepared + 1];  // by earlier stages of this step
  Real* left;                    // where this one leaves more
};

template <int kLanes, int kPrepared>
LYAPSIM_INLINE Index outcome_at(const Frame<kLanes, kPrepared>& a, Place /*step*/, Place /*part*/) {
  return {{a.outcomes.of[0]}};
}

LYAPSIM_INLINE Real index_as_bytes(const Index& index) { return loaded(__hiloint2double(0, index.lane[0])); }
LYAPSIM_INLINE Index index_in_bytes(Real bytes) { return {{__double2loint(lane_of(bytes, 0))}}; }

LYAPSIM_INLINE Index bits_of(const Index& word, int first, int count) {
  return {{static_cast<Place>(static_cast<unsigned>(word.lane[0]) >> first & ((1U << count) - 1))}};
}

LYAPSIM_INLINE const cuda::GeneratedSetting& setting_of(const cuda::GeneratedLaunch& launch) {
  return launch.settings[blockIdx.x / launch.blocks];
}

// A table in global memory, or a copy of it that is ready once the block's threads have met.
LYAPSIM_INLINE const double* table_at(const double* table) { return cuda::kept_global(table); }
LYAPSIM_INLINE const double* copied_table(const double* table, int first, int size) {
  double* const copy = cuda::shared_memory<double>() + first;
  LYAPSIM_ROLLED
  for (auto k = static_cast<int>(threadIdx.x); k < size; k += static_cast<int>(blockDim.x))
    copy[k] = table_at(table)[k];
  return copy;
}

// The first four are those of equations::GpuTeam.
struct StepShape {
  int lanes;
  bool shares_steps;
  int steps_at_once;
  bool in_stages;
  bool is_short;  // the step, which is then unrolled
  bool reads_outcome;
  int row_size;  // of GeneratedSetting::per_step
  std::int64_t slots, scratch;
  int first_shared;  // the slot of shared memory at which the scratch begins, or −1 if it is in global memory
  int steps_slot, waiting_slot;  // of equations::Kernel::EpisodeSlots, or −1
};

// One lane's part in the steps of a launch.
template <class Step, StepShape kShape>
class Steps {
  using Team = Frame<kShape.lanes, Step::kPrepared>;
  static constexpr bool kInterleaved = kShape.lanes == 1;
  static constexpr int kAtOnce = kShape.steps_at_once;

 public:
  // The last warp is filled up with replications whose slots are zero at first, and whose results nobody reads.
  LYAPSIM_INLINE Steps(const cuda::GeneratedLaunch& launch, const double* const* tables, int own)
      : launch_(launch),
        step_(tables),
        is_real_(own < launch.replications),
        own_path_(is_real_ ? own : 0),
        a_{cuda::first_slot(cuda::kept_global(setting_of(launch).state), own, kShape.slots, kInterleaved),
           scratch_of(launch, own),
           cuda::kept_global(setting_of(launch).per_step) + launch.earlier_steps * kShape.row_size,
           launch.seed,
           launch.first_replication + own,
           launch.steps_done} {}

  LYAPSIM_INLINE void take() {
    if constexpr (kShape.steps_slot >= 0) a_.steps_done = static_cast<std::uint64_t>(slot(kShape.steps_slot));
    if (takes_steps()) Step::template load<1>(a_, local_);
    cuda::FourOutcomes next = outcomes_from(0);
    LYAPSIM_ROLLED
    for (int done = 0; done < launch_.steps; done += kAtOnce) {
      const int count = launch_.steps - done < kAtOnce ? launch_.steps - done : kAtOnce;
      a_.outcomes = next;
      next = outcomes_from(done + kAtOnce);
      Step::draw(a_, count);
      Team::meet();
      if constexpr (kShape.in_stages)
        side_by_side(count, [&](const Team& a, int k) { step_.template read_sample<1>(a, k, local_); });
      if constexpr (Step::kCounts) {
        if (Team::lane() == 0) in_order(count, [&](const Team& a, int k) { step_.template count<1>(a, k, local_); });
        Team::meet();
        side_by_side(count, [&](const Team& a, int k) { step_.template read_counts<1>(a, k, local_); });
      }
      if (takes_steps()) in_order(count, [&](const Team& a, int k) { step_.template take<1>(a, k, local_); });
      Team::meet();
      a_.per_step += kAtOnce * kShape.row_size;
      a_.steps_done += kAtOnce;
    }
    if (takes_steps()) Step::template store<1>(a_, local_);
    if constexpr (kShape.waiting_slot >= 0) {
      Team::meet();
      if (is_real_ && slot(kShape.waiting_slot) == 0) *launch_.unfinished = 1;
    }
  }

 private:
  [[nodiscard]] LYAPSIM_INLINE double slot(int k) const { return a_.state[k * Team::kStride]; }

  static LYAPSIM_INLINE bool takes_steps() { return kShape.shares_steps || Team::lane() == 0; }

  static LYAPSIM_INLINE double* scratch_of(const cuda::GeneratedLaunch& launch, int own) {
    if constexpr (kShape.first_shared < 0)
      return cuda::first_slot(cuda::kept_global(setting_of(launch).scratch), own, kShape.scratch, kInterleaved);
    return cuda::kept_shared(cuda::first_slot(cuda::shared_memory<double>() + kShape.first_shared,
                                              threadIdx.x / kShape.lanes, kShape.scratch, kInterleaved));
  }

  // Those that this lane needs of the steps that are taken at once. Only a kernel for single steps begins amid a path.
  [[nodiscard]] LYAPSIM_INLINE cuda::FourOutcomes outcomes_from(int step) const {
    if constexpr (!kShape.reads_outcome) return {};
    if constexpr (!kShape.in_stages && kAtOnce == 4) return *launch_.path.four(own_path_, step >> 2);
    return {{*launch_.path.at(own_path_, launch_.earlier_steps + step + (kShape.in_stages ? Team::lane() : 0))}};
  }

  [[nodiscard]] LYAPSIM_INLINE Real* row_of(int step) const {
    return reinterpret_cast<Real*>(a_.scratch + Step::kFirstPrepared) + step * Step::kPrepared;
  }
  static LYAPSIM_INLINE void copy_row(const Real* from, Real* to) {
    LYAPSIM_UNROLL
    for (int slot = 0; slot < Step::kPrepared; ++slot) to[slot] = from[slot];
  }

  template <class Stage>
  LYAPSIM_INLINE void side_by_side(int count, Stage stage) {
    Team a = a_;
    a.left = row_of(Team::lane());
    copy_row(a.left, a.prepared);
    if (Team::lane() < count) stage(a, Team::lane());
    Team::meet();
  }

  // What was prepared for a step is loaded during the step before it.
  template <class Stage>
  LYAPSIM_INLINE void in_order(int count, Stage stage) {
    constexpr int kUnrolled = kShape.is_short && kAtOnce > 1 ? 4 : 1;
    Team a = a_;
    Real next[Step::kPrepared + 1];
    copy_row(row_of(0), next);
    const auto take_step = [&](int k) {
      a.left = row_of(k);
      copy_row(next, a.prepared);
      copy_row(row_of(k + 1), next);
      stage(a, k);
      a.outcomes = {{a.outcomes.of[1], a.outcomes.of[2], a.outcomes.of[3]}};
    };
    int k = 0;
    LYAPSIM_ROLLED
    for (; k + kUnrolled <= count; k += kUnrolled) {
      LYAPSIM_UNROLL
      for (int turn = 0; turn < kUnrolled; ++turn) take_step(k + turn);
    }
    LYAPSIM_ROLLED
    for (; kUnrolled > 1 && k < count; ++k) take_step(k);
  }

  const cuda::GeneratedLaunch& launch_;
  Step step_;
  bool is_real_;
  int own_path_;
  Team a_;
  Real local_[1][Step::kLocals + 1];
};

template <class Step, StepShape kShape>
LYAPSIM_INLINE void take_steps(const cuda::GeneratedLaunch& launch, const double* const* tables) {
  const unsigned thread = blockIdx.x % launch.blocks * blockDim.x + threadIdx.x;
  if (static_cast<int>(thread / cuda::kWarp * (cuda::kWarp / kShape.lanes)) < launch.replications)
    Steps<Step, kShape>(launch, tables, static_cast<int>(thread / kShape.lanes)).take();
}

}  // namespace lyapsim::generated
