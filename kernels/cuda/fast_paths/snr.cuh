#pragma once

#include "kernels/cuda/fast_paths/steps.cuh"
#include "kernels/fast_paths/tracking_snr.hpp"

namespace lyapsim::cuda {

// FrozenSnr or TrackingSnr, for a team whose first warp counts 32 steps at a time, a lane for each. A step depends on
// earlier ones only through the sums of its own pair, so each lane adds up the few steps of that pair in their order.
// The bits are thus those of counting in sequence, wherever a launch ends.
template <class Space, class Base>
class CountedInParallel : public Base {
  using Team = typename Space::Team;

  static constexpr bool kTracks = std::is_same_v<Base, TrackingSnr<Space>>;
  // Steps that must be certain for counting to begin. At a tie, it would stop again too soon to repay its start.
  static constexpr int kCertainAhead = kTracks ? 8 : 1;
  static constexpr int kLargestDimension = 1000;  // whose cells fit in any GPU's shared memory
  static constexpr unsigned kAllLanes = 0xFFFFFFFFU;

  // What counting needs of a pair, and of the state that begins with it.
  struct Cell {
    struct alignas(16) {
      double residual, visits;
    } sums;
    struct alignas(16) {
      double value;  // infinite if the action is in doubt, which leaves no finite residual
      int action;
    } best;
    double frozen;
    unsigned lanes;  // a bit for each that has this pair
  };

  // The cells follow it in shared memory.
  struct alignas(16) Window {
    double f[kWarp];
    int end;  // the step at which counting has stopped

    __device__ __forceinline__ Cell* cells() { return reinterpret_cast<Cell*>(this + 1); }
  };

 public:
  using Base::Base;

  // With room to align it.
  static LYAPSIM_PORTABLE std::int64_t scratch_bytes(const ModelOf<Space>& model) {
    return model.dimension > kLargestDimension ? 0 : sizeof(double) + sizeof(Window) + model.dimension * sizeof(Cell);
  }

  // Takes the steps that only count, and returns the first that may do more. It begins at this step of the launch,
  // which is step n of the run and has this outcome.
  __device__ __forceinline__ int take_ahead(const TabularLaunch& launch, int own, int step, double n,
                                            std::int32_t outcome, double* scratch) const {
    const int d = launch.model.dimension;
    if (d > kLargestDimension || n <= this->control_[Base::kPlainUntil] ||
        !this->is_certain(launch.packed_outcomes[outcome].next_pair))
      return step;
    LYAPSIM_ROLLED
    for (int k = 1; k < kCertainAhead; ++k) {
      if (!this->is_certain(launch.packed_outcomes[*launch.path.at(own, step + k)].next_pair)) return step;
    }
    Window& window = *reinterpret_cast<Window*>(scratch);
    Cell* const cells = window.cells();
    const Vector<Team>& counts = this->sum_.counts();
    const Vector<Team>& visits = this->sum_.visits();
    // The plain rule's inverse is out of date once a step has been counted, so its slots are free.
    int* const hits = reinterpret_cast<int*>(this->plain_.sum.entries().slots());
    Team::each(counts.size(), [&](int entry) { hits[entry] = 0; });
    Team::each(d, [&](int k) {
      cells[k] = {{this->residual_[k], visits[k]},
                  {this->best_value_[k], static_cast<int>(this->best_action_[k])},
                  this->frozen_[k],
                  0};
    });
    if (threadIdx.x < kWarp) {
      while (count_windows(launch, own, step, window, hits)) {
      }
      if (threadIdx.x == 0) window.end = step;
    }
    Team::each(d,
               [&](int k) { this->residual_.store(k, cells[k].sums.residual), visits.store(k, cells[k].sums.visits); });
    Team::each(counts.size(), [&](int entry) {
      double count = counts[entry];
      for (int left = atomicExch(hits + entry, 0); left > 0; --left) count += launch.model.discount;
      counts.store(entry, count);
    });
    if constexpr (kTracks) this->write_ratios(this->ratio_);
    return window.end;
  }

 private:
  // Counts until the launch ends, an action is in doubt, or a step raises the bound. Returns whether it was raised.
  // The last lane has the first step, so that a count of leading zeros finds the earliest of a set.
  __device__ __forceinline__ bool count_windows(const TabularLaunch& launch, int own, int& step, Window& window,
                                                int* hits) const {
    Cell* const cells = window.cells();
    // TrackingSnr's own step raises its bounds, so counting stops just short of them.
    constexpr double kShort = kTracks ? 1 - 1e-9 : 1;
    const double bound = kShort * this->control_[Base::kBound];
    for (int k = static_cast<int>(threadIdx.x); k < launch.model.dimension; k += kWarp) {
      if (!this->is_certain(k)) cells[k].best.value = HUGE_VAL;
    }
    __syncwarp();
    const PackedOutcome* const table = kept_global(launch.packed_outcomes);
    const int place = kWarp - 1 - static_cast<int>(threadIdx.x);
    const unsigned first_bit = kept(0x80000000U);
    const unsigned bit = kept(first_bit >> place);
    const unsigned later = kept(bit - 1);
    const unsigned earlier = kept(~(bit | later));
    const int end = kept(launch.step_count - place);
    double& own_f = *kept_shared(window.f + place);
    const std::int32_t* path = launch.path.at(own, step + place);
    const std::int64_t stride = kept(kWarp * launch.path.replications);
    for (std::int32_t outcome = *path;; step += kWarp) {
      const PackedOutcome t = table[outcome];
      outcome = *(path += stride);
      Cell& cell = cells[t.pair];
      atomicOr(&cell.lanes, bit);
      const auto best = cells[t.next_pair].best;
      auto sums = cell.sums;
      const double f = own_f = temporal_difference(t, best.value, cell.frozen);
      __syncwarp();
      const unsigned same = cell.lanes;
      unsigned rest = same & earlier;
      sums.visits += __popc(rest) + 1;
      LYAPSIM_ROLLED
      while (rest != 0) {
        const int other = __clz(static_cast<int>(rest));
        sums.residual += window.f[other];
        rest ^= first_bit >> other;
      }
      sums.residual += f;
      const auto count = [&](unsigned counted) {
        if ((same & later & counted) == 0) cell.sums = sums;
        atomicAdd(hits + t.entry + best.action, t.discount != 0 ? 1 : 0);
      };
      const double own_bound = kTracks ? bound * launch.model.weights[t.pair] : bound;
      bool within = (step < end) & (std::abs(sums.residual) <= own_bound * sums.visits);
      if constexpr (kTracks)
        within &= sums.visits - this->earlier_visits_[t.pair] <= kShort * this->tracked_[Base::kShare] * sums.visits;
      const unsigned stops = kAllLanes ^ __ballot_sync(kAllLanes, within);
      __syncwarp();
      cell.lanes = 0;
      if (stops != 0) {
        const int stop = __clz(static_cast<int>(stops));
        const bool raises = !kTracks && __ballot_sync(kAllLanes, place == stop && step < end &&
                                                                     std::abs(sums.residual) < HUGE_VAL) != 0;
        const int taken = stop + (raises ? 1 : 0);
        if (place < taken) count(kAllLanes << (kWarp - taken));
        if (raises && place == stop) this->control_.store(Base::kBound, std::abs(sums.residual) / sums.visits);
        __syncwarp();
        step += taken;
        return raises;
      }
      count(kAllLanes);
      __syncwarp();
    }
  }
};

template <class Space>
using ParallelSnr = CountedInParallel<Space, FrozenSnr<Space>>;
template <class Space>
using ParallelTrackingSnr = CountedInParallel<Space, TrackingSnr<Space>>;

}  // namespace lyapsim::cuda
