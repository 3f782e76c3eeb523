#pragma once

#include "kernels/cpu/fast_paths/pending_updates.hpp"
#include "kernels/rules/snr.hpp"
#include "kernels/rules/zap.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// SNR and Zap on one replication. The column of a pair that has never been greedy, or that Zap has dropped, is zero off
// the diagonal, in the sum and so in its inverse. Only the other columns, the live ones, are kept. A sample of a pair
// that is not live changes one row alone.
template <bool kForgets>
class NewtonLoop {
 public:
  static std::int64_t scratch(const TabularJob& job) {
    const std::int64_t length = whole_packs(job.model.dimension);
    return slots_for(kMostFastActions + (length + kVectors + PendingUpdates::kVectors) * length);
  }

  LYAPSIM_FLATTEN static void run(const TabularJob& job, const StepBlock<double>& step_block) {
    for (int lane = 0; lane < kLanes; ++lane) {
      for (int first = 0, end = 0; first < step_block.count; first = end) {
        end = kForgets ? drop_faded_columns(job, lane, step_block, first) : step_block.count;
        NewtonLoop(job, step_block.scratch, lane).take(step_block, first, end, [](const RowOutcome& /*o*/, int /*a*/) {
        });
      }
    }
  }

  NewtonLoop(const TabularJob& job, Lanes* scratch, int lane)
      : job_(job),
        lane_(lane),
        d_(job.model.dimension),
        length_(whole_packs(d_)),
        kept_(state_of(job, lane)),
        theta_(numbers(scratch)),
        row_(theta_ + length_ + kMostFastActions),
        diagonal_(row_ + length_),
        column_of_(reinterpret_cast<double**>(diagonal_ + length_)),
        policy_(diagonal_ + 2 * length_, job.model.max_actions),
        live_(diagonal_ + 4 * length_),
        end_of_live_(live_) {}

  // Steps `first` to `end` − 1. Each sample's outcome and greedy action go to `note`.
  template <class Note>
  void take(const StepBlock<double>& step_block, int first, int end, Note note) {
    enter();
    if (end_of_live_ - live_ >= kFewestForDelay * length_) return take_with_delays(*this, step_block, first, end, note);
    each_step(
        step_block, first, end, note, [](std::int64_t /*pair*/) {}, [&](const RankOneStep& sample) { step(sample); });
    leave();
  }

 private:
  static constexpr std::int64_t kVectors = 6;  // beside the columns. The greedy choice reads a little past θ.
  static constexpr int kMostPacks = 8;
  static constexpr std::int64_t kFewestForDelay = 14;  // live columns

  // A step adds weight·(discount·e_next − e_own) to row `own` of the sum, and θ moves by `reach` times that column of
  // the new inverse.
  struct RankOneStep {
    std::int64_t own, next;
    double discount, weight;
    Pack reach;
  };

  template <class Note, class Added, class Take>
  void each_step(const StepBlock<double>& step_block, int first, int end, Note note, Added added, Take take_one) {
    const RowOutcome* const outcomes = job_.fast_tables->outcomes;
    const Draws* const path = step_block.path;
    const Step<double>* const steps = step_block.steps;
    for (int k = first; k < end; ++k) {
      const RowOutcome& o = outcomes[path[k].lane[lane_]];
      const std::int64_t next = policy_.greedy_pair(o, theta_, [&](std::int64_t pair) {
        if (column_of_[pair] == nullptr) add_column(pair), added(pair);
      });
      note(o, static_cast<int>(next) - o.next_pair);
      const double f = std::fma(o.discount, theta_[next], o.reward) - theta_[o.pair];
      const double weight = kForgets ? steps[k].weight * unit_ : 1;
      if (kForgets) unit_ += weight;
      take_one({o.pair, next, o.discount, weight,
                all(kForgets ? -steps[k].alpha * f * unit_ : -steps[k].alpha * steps[k].n * f)});
    }
  }

  // On a copy, so that the other loop can keep the members in registers.
  template <class Note>
  [[gnu::noinline]] LYAPSIM_FLATTEN static void take_with_delays(NewtonLoop loop, const StepBlock<double>& step_block,
                                                                 int first, int end, Note note) {
    const std::int64_t length = loop.length_;
    auto* const place_of = reinterpret_cast<std::int64_t*>(loop.live_ - length);  // each live pair, among the columns
    PendingUpdates pending(loop.live_ + length * length, loop.live_, length);
    std::int64_t live = 0;
    const auto added = [&](std::int64_t pair) {
      pending.leave_out_column(live);
      place_of[pair] = live++;
    };
    for (std::int64_t pair = 0; pair < loop.d_; ++pair) {
      if (loop.column_of_[pair] != nullptr) added(pair);
    }
    loop.each_step(step_block, first, end, note, added,
                   [&](const RankOneStep& sample) { loop.step_with_delay(sample, pending, live, place_of); });
    pending.flush(live);
    loop.leave();
  }

  // Does what Zap does ahead of step `first`, and returns the next step that has such work, or the end.
  static int drop_faded_columns(const TabularJob& job, int lane, const StepBlock<double>& step_block, int first) {
    attach<Zap::Update>(job, lane).drop_faded_columns(step_block.steps[first]);
    const std::int64_t next =
        first + Zap::kDropEvery - static_cast<std::int64_t>(step_block.steps[first].n) % Zap::kDropEvery;
    return next < step_block.count ? static_cast<int>(next) : step_block.count;
  }

  // Where the rule keeps these.
  struct State {
    double *theta, *inverse, *unit;
  };

  static State state_of(const TabularJob& job, int lane) {
    if constexpr (kForgets) {
      const auto zap = attach<Zap::Update>(job, lane);
      return {zap.theta.slots(), zap.estimate.entries().slots(), zap.estimate.unit().slots()};
    } else {
      const auto snr = attach<Snr::Update>(job, lane);
      return {snr.theta.slots(), snr.sum.entries().slots(), snr.sum.unit().slots()};
    }
  }

  void enter() {
    const double rescaling = TabularInverse<OwnTeam<double>>::rescaling(*kept_.unit);
    unit_ = *kept_.unit / rescaling;
    clear(theta_, 2 * length_ + kMostFastActions);
    policy_.forget(d_);
    for (std::int64_t i = 0; i < d_; ++i) {  // sums each column's sizes off the diagonal
      const double* const entries = kept_.inverse + i * d_;
      for (std::int64_t j = 0; j < d_; ++j) row_[j] += j == i ? 0 : std::abs(entries[j]);
    }
    for (std::int64_t j = 0; j < d_; ++j) {
      theta_[j] = kept_.theta[j];
      diagonal_[j] = rescaling * kept_.inverse[j * d_ + j];
      column_of_[j] = nullptr;
      if (row_[j] == 0) continue;
      double* const column = add_column(j);
      for (std::int64_t i = 0; i < d_; ++i) column[i] = rescaling * kept_.inverse[i * d_ + j];
    }
  }

  void leave() const {
    *kept_.unit = unit_;
    for (std::int64_t j = 0; j < d_; ++j) {
      kept_.theta[j] = theta_[j];
      kept_.inverse[j * d_ + j] = diagonal_[j];
      const double* const column = column_of_[j];
      for (std::int64_t i = 0; column != nullptr && i < d_; ++i) kept_.inverse[i * d_ + j] = column[i];
    }
  }

  double* add_column(std::int64_t j) {
    double* const column = column_of_[j] = end_of_live_;
    clear(column, length_);
    column[j] = diagonal_[j];
    end_of_live_ += length_;
    return column;
  }

  // For a pair that is not live, whose column has one entry. Returns that.
  [[nodiscard]] double move_alone(const RankOneStep& sample) const {
    const double row = sample.weight * -diagonal_[sample.own];
    const double entry = 1 / (1 + row) * diagonal_[sample.own];
    diagonal_[sample.own] = std::fma(-entry, row, diagonal_[sample.own]);
    const Coordinate at(sample.own);
    store(theta_ + at.first, load(theta_ + at.first) + sample.reach * (at.unit * all(entry)));
    return entry;
  }

  void step_with_delay(const RankOneStep& sample, PendingUpdates& pending, std::int64_t live,
                       const std::int64_t* place_of) const {
    const std::int64_t own = sample.own;
    double* const row = pending.right(pending.count());
    pending.read_rows(sample.next, own, live, [&, own_row = row_](std::int64_t j, Pack of_next, Pack of_own) {
      store(row + j, all(sample.weight) * (all(sample.discount) * of_next - of_own));
      store(own_row + j, of_own);
    });
    if (column_of_[own] == nullptr) {
      const double entry = move_alone(sample);
      for (std::int64_t j = 0; j < live; ++j) live_[j * length_ + own] = std::fma(-entry, row[j], row_[j]);
      return pending.leave_out_row(own);
    }
    const Pack scale = all(1 / (1 + row[place_of[own]]));
    pending.read_column(place_of[own],
                        [&, left = pending.left(pending.count()), theta = theta_](std::int64_t i, Pack entries) {
                          store(left + i, scale * entries);
                          store(theta + i, load(theta + i) + sample.reach * (scale * entries));
                        });
    pending.add(live);
  }

  void step(const RankOneStep& sample) const {
    const std::int64_t own = sample.own;
    const std::int64_t next = sample.next;
    const double discount = sample.discount;
    const double weight = sample.weight;
    const Pack reach = sample.reach;
    const auto row_entry = [=](const double* column) { return weight * (discount * column[next] - column[own]); };

    const double* const own_column = column_of_[own];
    if (own_column == nullptr) {
      const Coordinate at(own);
      const Pack entries = at.unit * all(move_alone(sample));
      for (double* column = live_; column != end_of_live_; column += length_) {
        const Pack row = all(weight) * (all(discount) * all(column[next]) - all(column[own]));
        store(column + at.first, hn::NegMulAdd(entries, row, load(column + at.first)));
      }
      return;
    }
    const Pack scale = all(1 / (1 + row_entry(own_column)));
    double* row = row_;
    for (const double* column = live_; column != end_of_live_; column += length_) *row++ = row_entry(column);
    each_tile<kMostPacks>(length_, [&](std::int64_t first, auto packs) {
      Pack entries[packs];
      unrolled<packs>([&](std::int64_t p) {
        entries[p] = scale * load(own_column + first + p * kWidth);
        store(theta_ + first + p * kWidth, load(theta_ + first + p * kWidth) + reach * entries[p]);
      });
      double* tile = live_ + first;
      for (const double* factor = row_; factor != row; ++factor, tile += length_) {
        const Pack r = all(*factor);
        unrolled<packs>(
            [&](std::int64_t p) { store(tile + p * kWidth, hn::NegMulAdd(entries[p], r, load(tile + p * kWidth))); });
      }
    });
  }

  const TabularJob& job_;
  int lane_;
  std::int64_t d_, length_;
  State kept_;
  double *theta_, *row_;
  double* diagonal_;    // of the columns that are not live
  double** column_of_;  // each pair, or null
  Policy policy_;
  double *live_, *end_of_live_;
  double unit_ = 1;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
