#pragma once

#include "kernels/cuda/fast_paths/steps.cuh"
#include "kernels/rules/zap.hpp"

// Tabular Zap in up to kSize dimensions, with a thread for each column of the inverse. It keeps that in registers, and
// shows it to the others in shared memory. See TabularInverse for the arithmetic.
namespace lyapsim::cuda {

template <int kSize>
struct ZapColumn {
  static_assert(kSize % 4 == 0);
  struct alignas(16) Entries {
    double of[kSize];
  } entries;
  double theta;
  double padding;  // which puts the threads' entries in different banks
};

template <int kSize>
LYAPSIM_PORTABLE std::int64_t zap_shared_bytes(int threads, int together) {
  return std::int64_t{sizeof(ZapColumn<kSize>)} * (threads + kReadPastActions + together);
}

template <int kSize>
__global__ void __launch_bounds__(kMostCoordinates, 2) advance_zap(const TabularLaunch launch) {
  using Team = SoloTeam<double>;
  using Inverse = TabularInverse<Team>;
  using Column = ZapColumn<kSize>;
  const Coordinate me(launch);
  const int d = launch.model.dimension;
  const auto update = update_on<Zap::Update, Team>(launch, me.slots);
  const Vector<Team> home = update.estimate.entries().from(me.index);
  Column& mine = *kept_shared(shared_memory<Column>() + me.thread);
  const Column* const columns = kept_shared(shared_memory<Column>() + me.first_thread);
  auto& change = kept_shared(shared_memory<Column>() + blockDim.x + kReadPastActions + me.place)
                     ->entries;  // a column of the update
  double& shown_change = *kept_shared(me.exists ? change.of + me.index : &mine.padding);

  typename Column::Entries inverse;
  LYAPSIM_UNROLLED
  for (int i = 0; i < kSize; ++i) inverse.of[i] = i < d ? home[i * d] : 0;
  double theta = update.theta[me.index];
  double unit = update.estimate.unit()[0];
  auto n = static_cast<unsigned>(launch.steps_done);  // whose low bits are all that matters
  if (me.exists && me.index == 0) change = {};
  const auto show = [&] {
    mine.entries = inverse;
    mine.theta = theta;
    __syncthreads();
  };
  show();
  const auto take = [&](const PackedOutcome& t, const Step<double>& step, const PackedOutcome& /*next*/, int /*turn*/) {
    if (const bool drops = ++n % Zap::kDropEvery == 0; drops | (unit > Inverse::kLargestUnit)) {
      const double factor = Inverse::rescaling(unit);
      const Vector<Team> column(mine.entries.of, d);
      if (drops) Inverse::drop_if_under(update.faintness(step), column, me.index, d, 1);
      column.assign(factor * column);
      unit *= factor == 1 ? 1 : 1 / Inverse::kLargestUnit;
      inverse = mine.entries;
      __syncthreads();
    }
    const Action best = greedy(t.next_actions, [next = columns + t.next_pair](int a) {
      return Action{next[a].theta, a};
    });
    const Column& sampled = columns[t.pair];
    const int next_pair = t.next_pair + best.companion;
    // The update's row needs two entries of this thread's column, and its denominator two of the sampled pair's.
    double pivot[]{sampled.entries.of[next_pair], sampled.entries.of[t.pair]};
    double own[]{mine.entries.of[next_pair], mine.entries.of[t.pair]};
    const double own_column = sampled.entries.of[me.index];
    const double sampled_theta = sampled.theta;
    side_by_side(own[0], own[1], pivot[0], pivot[1]);
    const double odds = step.weight * unit;
    const double scale = after_loads(1 / (1 + odds * (t.discount * pivot[0] - pivot[1])));
    unit += odds;
    const double gain = after_loads(-step.alpha * temporal_difference(t, best.value, sampled_theta) * unit);
    const double minus_row = after_loads(odds * (own[1] - t.discount * own[0]));
    const double own_change = shown_change = scale * own_column;
    __syncthreads();
    const typename Column::Entries column = change;
    theta += gain * own_change;
    const double factor = after_loads(minus_row);
    LYAPSIM_UNROLLED
    for (int i = 0; i < kSize; ++i) inverse.of[i] = std::fma(column.of[i], factor, inverse.of[i]);
    show();
  };
  each_step<1>(launch, me.own, launch.packed_outcomes, take);
  if (!me.exists) return;
  LYAPSIM_ROLLED
  for (int i = 0; i < d; ++i) home.store(i * d, mine.entries.of[i]);
  update.theta.store(me.index, theta);
  if (me.index == 0) update.estimate.unit().store(0, unit);
}

}  // namespace lyapsim::cuda
