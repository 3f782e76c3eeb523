#pragma once

#include <algorithm>

#include "kernels/cpu/rows/scalar_sprints.hpp"

// SNR and Zap with no pass over the inverse at each step. A step needs only two of its rows and one column, which the
// updates that are still pending bring up to date. Every few steps, one pass applies them all.
namespace lyapsim::cpu::HWY_NAMESPACE {

inline constexpr int kPendingUpdates = 4;

template <bool kForgets>
class NewtonSprint {
 public:
  NewtonSprint(const TabularJob& job, Slot* scratch)
      : job_(job),
        d_(job.model.dimension),
        length_((d_ + 7) / 8),
        theta_(scratch),
        columns_(theta_ + length_),
        rows_(columns_ + kPendingUpdates * length_),
        inverse_(rows_ + kPendingUpdates * length_) {}

  // Steps `first` to `end` − 1 of one replication. Each sample's outcome and greedy action go to `note`.
  template <int kFours, class Note>
  void run(int lane, const Stretch<double>& stretch, int first, int end, Note note) {
    double* const slots = job_.state->lane + lane * job_.slots;
    std::fill_n(theta_, (1 + 2 * kPendingUpdates) * length_, Slot{});
    exchange(slots, [&](double* kept, Slot* working) {
      working[length_ - 1] = {};
      std::copy_n(kept, d_, working->lane);
    });
    for (int k = first; k < end;) {
      int pending = 0;
      unrolled<kPendingUpdates>([&](int turn) {
        if (k == end) return;
        const RowOutcome& o = job_.rows.outcomes[stretch.path[k].lane[lane]];
        const Best best = best_in<kFours>(o, theta_->lane);
        note(o, best.action);
        step(o, best, stretch.steps[k++], turn);
        pending = turn + 1;
      });
      pending == kPendingUpdates ? apply(kPendingUpdates) : apply(pending);
    }
    exchange(slots, [&](double* kept, Slot* working) { std::copy_n(working->lane, d_, kept); });
  }

 private:
  // Between the slots of Snr::Update or Zap::Update and the scratch.
  template <class Copy>
  void exchange(double* slots, Copy copy) const {
    copy(slots, theta_);
    for (std::int64_t i = 0; i < d_; ++i)
      copy(slots + d_ + job_.model.max_actions - 1 + i * d_, inverse_ + i * length_);
  }

  // Entries of the inverse after pending update u, from the matching entries of its column and its row.
  [[nodiscard]] HWY_INLINE LaneReal updated(const LaneReal& entries, int u, const LaneReal& column,
                                            const LaneReal& row) const {
    return LaneTeam::subtract_product(kForgets ? LaneReal(growth_[u]) * entries : entries, column, row);
  }
  [[nodiscard]] Slot* column(int u) const { return columns_ + u * length_; }
  [[nodiscard]] Slot* row(int u) const { return rows_ + u * length_; }

  HWY_INLINE void step(const RowOutcome& o, const Best& best, const Step<double>& numbers, int pending) {
    const std::int64_t next = o.next_pair + best.action;
    const std::int64_t own = o.pair;
    const double f = std::fma(o.discount, best.value, o.reward) - theta_->lane[own];
    const double* entry = inverse_->lane + own;
#pragma GCC unroll 4
    for (std::int64_t i = 0; i < d_; ++i, entry += 8 * length_) column(pending)->lane[i] = *entry;
    for (int v = 0; v < length_; ++v) {
      LaneReal ahead = LaneTeam::load(inverse_ + next * length_, v);
      LaneReal here = LaneTeam::load(inverse_ + own * length_, v);
      for (int u = 0; u < pending; ++u) {
        ahead = updated(ahead, u, column(u)->lane[next], LaneTeam::load(row(u), v));
        here = updated(here, u, column(u)->lane[own], LaneTeam::load(row(u), v));
      }
      LaneReal difference = LaneReal(o.discount) * ahead - here;
      LaneTeam::store(row(pending), v, kForgets ? LaneReal(numbers.weight) * difference : difference);
    }
    growth_[pending] = kForgets ? 1 + numbers.weight : 1;
    LaneReal scale = growth_[pending] / (1 + row(pending)->lane[own]);
    LaneReal reach = (kForgets ? -numbers.alpha : -numbers.alpha * numbers.n) * f;
    for (int v = 0; v < length_; ++v) {
      LaneReal entries = LaneTeam::load(column(pending), v);
      for (int u = 0; u < pending; ++u) entries = updated(entries, u, LaneTeam::load(column(u), v), row(u)->lane[own]);
      entries = scale * entries;
      LaneTeam::store(column(pending), v, entries);
      LaneTeam::store(theta_, v, LaneTeam::load(theta_, v) + reach * entries);
    }
  }

  HWY_INLINE void apply(int pending) const {
    Slot* line = inverse_;
    for (std::int64_t i = 0; i < d_; ++i, line += length_) {
      LaneReal own[kPendingUpdates];
      unrolled<kPendingUpdates>([&](int u) { own[u] = column(u)->lane[i]; });
      for (int v = 0; v < length_; ++v) {
        LaneReal entries = LaneTeam::load(line, v);
        unrolled<kPendingUpdates>(
            [&](int u) { entries = u < pending ? updated(entries, u, own[u], LaneTeam::load(row(u), v)) : entries; });
        LaneTeam::store(line, v, entries);
      }
    }
  }

  const TabularJob& job_;
  std::int64_t d_, length_;  // of a vector, in slots
  Slot *theta_, *columns_, *rows_, *inverse_;
  double growth_[kPendingUpdates]{};
};

inline std::int64_t newton_scratch(const TabularJob& job) {
  return (job.model.dimension + std::int64_t{1} + 2 * kPendingUpdates) * ((job.model.dimension + 7) / 8);
}

template <bool kForgets>
LYAPSIM_FLATTEN void sprint_newton(const TabularJob& job, const Stretch<double>& stretch) {
  with_fours(job.model.max_actions, [&](auto fours) {
    for (int lane = 0; lane < kLanes; ++lane) {
      NewtonSprint<kForgets>(job, stretch.scratch)
          .template run<fours>(lane, stretch, 0, stretch.count, [](const RowOutcome& /*o*/, int /*action*/) {});
    }
  });
}

}  // namespace lyapsim::cpu::HWY_NAMESPACE
