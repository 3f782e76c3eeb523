#pragma once

#include "kernels/cpu/sprints/row.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// SNR and Zap on one replication. The column of a pair that has never been greedy is zero off the diagonal, in the sum
// and so in its inverse. Only the other columns, the live ones, are kept. A sample of a pair that is not live changes
// one row alone.
template <bool kForgets>
class NewtonSprint {
 public:
  static std::int64_t scratch(const TabularJob& job) {
    return (job.model.dimension + kVectors) * length_of(job.model.dimension);
  }

  LYAPSIM_FLATTEN static void run(const TabularJob& job, const Stretch<double>& stretch) {
    for (int lane = 0; lane < kLanes; ++lane)
      NewtonSprint(job, stretch.scratch, lane).take(stretch, 0, stretch.count, [](const RowOutcome& /*o*/, int /*a*/) {
      });
  }

  NewtonSprint(const TabularJob& job, Slot* scratch, int lane)
      : job_(job),
        lane_(lane),
        d_(job.model.dimension),
        length_(length_of(d_)),
        slots_(row_of(job, lane)),
        inverse_(slots_ + d_ + job.model.max_actions - 1),
        theta_(scratch),
        column_(theta_ + 3 * length_),
        diagonal_(numbers(column_ + length_)),
        place_(reinterpret_cast<std::int32_t*>(column_ + 2 * length_)),
        live_(scratch + kVectors * length_),
        end_of_live_(live_) {}

  // Steps `first` to `end` − 1. Each sample's outcome and greedy action go to `note`.
  template <class Note>
  void take(const Stretch<double>& stretch, int first, int end, Note note) {
    enter();
    const RowOutcome* const outcomes = job_.rows.outcomes;
    const int actions = job_.model.max_actions;
    const Draws* const path = stretch.path;
    const Step<double>* const steps = stretch.steps;
    with_chunk(length_, [&](auto chunk) {
      for (int k = first; k < end; ++k) {
        const RowOutcome& o = outcomes[path[k].lane[lane_]];
        const Best best = best_in(o, numbers(theta_), actions);
        note(o, best.action);
        step<chunk>(o, best, steps[k]);
      }
    });
    leave();
  }

 private:
  static constexpr std::int64_t kVectors = 6;  // θ and what the greedy choice reads past it, and three more
  static constexpr std::int32_t kNotLive = -1;

  [[nodiscard]] double& kept_unit() const { return inverse_[d_ * (d_ + 2)]; }

  void enter() {
    const double rescaling = TabularInverse<OwnTeam<double>>::rescaling(kept_unit());
    unit_ = kept_unit() / rescaling;
    clear(theta_, 3 * length_);
    for (std::int64_t j = 0; j < d_; ++j) {
      numbers(theta_)[j] = slots_[j];
      diagonal_[j] = rescaling * inverse_[j * d_ + j];
      place_[j] = kNotLive;
      std::int64_t i = 0;
      while (i < d_ && (i == j || inverse_[i * d_ + j] == 0)) ++i;
      if (i == d_) continue;
      double* const column = enliven(j);
      for (i = 0; i < d_; ++i) column[i] = rescaling * inverse_[i * d_ + j];
    }
  }

  void leave() const {
    kept_unit() = unit_;
    for (std::int64_t j = 0; j < d_; ++j) {
      slots_[j] = numbers(theta_)[j];
      inverse_[j * d_ + j] = diagonal_[j];
      for (std::int64_t i = 0; place_[j] != kNotLive && i < d_; ++i)
        inverse_[i * d_ + j] = numbers(live_ + place_[j])[i];
    }
  }

  double* enliven(std::int64_t j) {
    place_[j] = static_cast<std::int32_t>(end_of_live_ - live_);
    double* const column = numbers(end_of_live_);
    clear(end_of_live_, length_);
    column[j] = diagonal_[j];
    end_of_live_ += length_;
    return column;
  }

  template <int kChunk>
  void step(const RowOutcome& o, const Best& best, const Step<double>& step) {
    const std::int64_t own = o.pair;
    const std::int64_t next = o.next_pair + best.action;
    const double discount = o.discount;
    const double f = std::fma(discount, best.value, o.reward) - numbers(theta_)[own];
    const double weight = kForgets ? step.weight * unit_ : 1;
    if (kForgets) unit_ += weight;
    LaneReal reach = kForgets ? -step.alpha * f * unit_ : -step.alpha * step.n * f;
    if (place_[next] == kNotLive) [[unlikely]]
      enliven(next);

    const auto row_entry = [=](const Slot* column) {
      return weight * (discount * numbers(column)[next] - numbers(column)[own]);
    };
    const auto set_column = [&](int v, const LaneReal& entries) {
      LaneTeam::store(column_, v, entries);
      LaneTeam::store(theta_, v, LaneTeam::load(theta_, v) + reach * entries);
    };
    const auto subtract = [&](Slot* column, int v, const LaneReal& row) {
      LaneTeam::store(column, v,
                      LaneTeam::subtract_product(LaneTeam::load(column, v), LaneTeam::load(column_, v), row));
    };
    if (place_[own] == kNotLive) {
      const double row = weight * -diagonal_[own];
      const double entry = 1 / (1 + row) * diagonal_[own];
      diagonal_[own] = std::fma(-entry, row, diagonal_[own]);
      const int v = o.pair / kLanes;
      set_column(v, unit_vector(o.pair) * entry);
      for (Slot* column = live_; column != end_of_live_; column += length_) subtract(column, v, row_entry(column));
      return;
    }
    const Slot* const own_column = live_ + place_[own];
    LaneReal scale = 1 / (1 + row_entry(own_column));
    each_slot<kChunk>(length_, [&](int v) { set_column(v, scale * LaneTeam::load(own_column, v)); });
    for (Slot* column = live_; column != end_of_live_; column += length_) {
      LaneReal row = row_entry(column);
      each_slot<kChunk>(length_, [&](int v) { subtract(column, v, row); });
    }
  }

  const TabularJob& job_;
  int lane_;
  std::int64_t d_, length_;
  double *slots_, *inverse_;  // of Snr::Update or Zap::Update
  Slot *theta_, *column_;
  double* diagonal_;     // of the columns that are not live
  std::int32_t* place_;  // of each column among the live ones' slots
  Slot *live_, *end_of_live_;
  double unit_ = 1;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
