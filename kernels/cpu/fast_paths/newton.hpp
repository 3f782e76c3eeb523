#pragma once

#include "kernels/cpu/fast_paths/row.hpp"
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
    return slots_for(kMostFastActions + (job.model.dimension + kVectors) * whole_packs(job.model.dimension));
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
        live_(diagonal_ + 3 * length_),
        end_of_live_(live_) {}

  // Steps `first` to `end` − 1. Each sample's outcome and greedy action go to `note`.
  template <class Note>
  void take(const StepBlock<double>& step_block, int first, int end, Note note) {
    enter();
    const RowOutcome* const outcomes = job_.fast_tables->outcomes;
    const Draws* const path = step_block.path;
    const Step<double>* const steps = step_block.steps;
    for (int k = first; k < end; ++k) {
      const RowOutcome& o = outcomes[path[k].lane[lane_]];
      const std::int64_t next = policy_.greedy_pair(o, theta_, [&](std::int64_t pair) {
        if (column_of_[pair] == nullptr) add_column(pair);
      });
      note(o, static_cast<int>(next) - o.next_pair);
      step(o, next, steps[k]);
    }
    leave();
  }

 private:
  static constexpr std::int64_t kVectors = 5;  // beside the columns. The greedy choice reads a little past θ.
  static constexpr int kMostPacks = 8;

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

  void step(const RowOutcome& o, std::int64_t next, const Step<double>& step) {
    const std::int64_t own = o.pair;
    const double discount = o.discount;
    const double f = std::fma(discount, theta_[next], o.reward) - theta_[own];
    const double weight = kForgets ? step.weight * unit_ : 1;
    if (kForgets) unit_ += weight;
    const Pack reach = all(kForgets ? -step.alpha * f * unit_ : -step.alpha * step.n * f);
    const auto row_entry = [=](const double* column) { return weight * (discount * column[next] - column[own]); };

    const double* const own_column = column_of_[own];
    if (own_column == nullptr) {
      const double row = weight * -diagonal_[own];
      const double entry = 1 / (1 + row) * diagonal_[own];
      diagonal_[own] = std::fma(-entry, row, diagonal_[own]);
      const Coordinate at(own);
      const Pack entries = at.unit * all(entry);
      store(theta_ + at.first, load(theta_ + at.first) + reach * entries);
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

// For a frozen form of SNR: the plain steps from k on that come before step `last`, which also go into its sum. Returns
// the next.
template <class Sum>
int take_plain_steps(const TabularJob& job, int lane, const StepBlock<double>& step_block, int k, double last,
                     const Sum& sum) {
  const int end = static_cast<int>(std::min<double>(step_block.count, k + last - step_block.steps[k].n));
  if (end == k) return k;
  NewtonLoop<false>(job, step_block.scratch, lane).take(step_block, k, end, [&](const RowOutcome& o, int action) {
    sum.add({o.pair, o.next_pair + action, o.entry + action, o.discount});
  });
  return end;
}

}  // namespace lyapsim::cpu::HWY_NAMESPACE
