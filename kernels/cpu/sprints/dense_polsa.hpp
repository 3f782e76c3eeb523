#pragma once

#include "kernels/cpu/sprints/row.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// PolSA and PolSA-D on one replication of a dense model. The counts are a dense matrix, of which a product reads only
// the live columns: those of pairs that have been greedy.
template <bool kScaled>
class DensePolsaSprint {
 public:
  static std::int64_t scratch(const TabularJob& job) { return kLanes * slots_of_one(job); }

  LYAPSIM_FLATTEN static void enter(const TabularJob& job, Slot* scratch) {
    clear(scratch, DensePolsaSprint::scratch(job));
    for (int lane = 0; lane < kLanes; ++lane)
      DensePolsaSprint(job, scratch + lane * slots_of_one(job)).exchange(lane, [](double& kept, double& working) {
        working = kept;
      });
  }

  LYAPSIM_FLATTEN static void leave(const TabularJob& job, Slot* scratch) {
    for (int lane = 0; lane < kLanes; ++lane)
      DensePolsaSprint(job, scratch + lane * slots_of_one(job)).exchange(lane, [](double& kept, double& working) {
        kept = working;
      });
  }

  LYAPSIM_FLATTEN static void run(const TabularJob& job, const Stretch<double>& stretch) {
    for (int lane = 0; lane < kLanes; ++lane)
      DensePolsaSprint(job, stretch.scratch + lane * slots_of_one(job)).take(stretch, lane);
  }

 private:
  struct Live {
    std::int32_t pair, place;
  };

  static constexpr std::int64_t kVectors = 8;  // θ and what the greedy choice reads past it, and five more

  static std::int64_t slots_of_one(const TabularJob& job) {
    return (job.model.dimension + kVectors) * length_of(job.model.dimension);
  }

  DensePolsaSprint(const TabularJob& job, Slot* scratch)
      : job_(job),
        length_(length_of(job.model.dimension)),
        theta_(scratch),
        delta_(theta_ + 3 * length_),
        visits_(delta_ + length_),
        per_visit_(visits_ + length_),
        product_(per_visit_ + length_),
        live_(reinterpret_cast<Live*>(product_ + length_)),
        counts_(scratch + kVectors * length_) {}

  void take(const Stretch<double>& stretch, int lane) {
    list_live_columns();
    with_chunk(length_, [&](auto chunk) {
      for (int k = 0; k < stretch.count; ++k)
        step<chunk>(job_.rows.outcomes[stretch.path[k].lane[lane]], stretch.steps[k]);
    });
  }

  // Between the slots of Polsa::Update or PolsaD::Update and the scratch.
  template <class Copy>
  void exchange(int lane, Copy copy) const {
    const TabularModel<double>& model = job_.model;
    const std::int64_t d = model.dimension;
    double* const theta = row_of(job_, lane);
    double* const delta = theta + d + model.max_actions - 1;
    double* entry = delta + d;
    double* const visits = entry + model.entries;
    for (int i = 0; i < d; ++i) {
      copy(theta[i], numbers(theta_)[i]);
      copy(delta[i], numbers(delta_)[i]);
      copy(visits[i], numbers(visits_)[i]);
      if (kScaled) copy(visits[2 * d + i], numbers(per_visit_)[i]);
    }
    for (int b = 0; b < model.block_count; ++b) {
      const RowBlock block = model.blocks[b];
      for (int i = block.first_row; i < block.first_row + block.height; ++i) {
        for (int c = 0; c < block.width; ++c) copy(*entry++, numbers(column(model.columns[block.first_column + c]))[i]);
      }
    }
  }

  [[nodiscard]] Slot* column(std::int64_t j) const { return counts_ + j * length_; }

  // In order, which is that of the rule's sums.
  void list_live_columns() {
    const int d = job_.model.dimension;
    end_of_live_ = live_;
    for (int j = 0; j < d; ++j) {
      int i = 0;
      while (i < d && numbers(column(j))[i] == 0) ++i;
      if (i < d) *end_of_live_++ = {j, static_cast<std::int32_t>(j * length_)};
    }
  }

  template <int kChunk>
  void step(const RowOutcome& o, const Step<double>& step) {
    const double zeta = job_.setup.zeta;
    const Best best = best_in(o, numbers(theta_), job_.model.max_actions);
    const double f = std::fma(o.discount, best.value, o.reward) - numbers(theta_)[o.pair];
    // Whole slots are written, since a load of one would have to wait for a store of a single number.
    const int own = o.pair / kLanes;
    LaneReal unit = unit_vector(o.pair);
    const auto add = [&](Slot* vector, double x) {
      LaneTeam::store(vector, own, LaneTeam::fma(unit, x, LaneTeam::load(vector, own)));
    };
    Slot* const counts = column(o.next_pair + best.action);
    const bool is_new = numbers(counts)[o.pair] == 0 && o.discount != 0;
    const double per_visit = 1 / (numbers(visits_)[o.pair] + 1);
    add(counts, o.discount);
    add(visits_, 1);
    if (is_new) [[unlikely]]
      list_live_columns();
    if (kScaled)
      LaneTeam::store(per_visit_, own, LaneTeam::select(unit > 0, per_visit, LaneTeam::load(per_visit_, own)));

    for (int first = 0, end = (job_.model.dimension + kLanes - 1) / kLanes; first < end; first += kWidth)
      with_constant<1, 2, 3, 4, 5, 6, 7, 8>(end - first < kWidth ? end - first : kWidth,
                                            [&](auto slots) { multiply<slots>(first); });
    LaneReal weight = kScaled ? zeta : zeta * step.weight;
    each_slot<kChunk>(length_, [&](int v) {
      LaneReal product = LaneTeam::load(product_, v);
      if (kScaled) product = LaneTeam::load(per_visit_, v) * product;
      LaneTeam::store(delta_, v, LaneTeam::load(delta_, v) + weight * product);
    });
    add(delta_, kScaled ? zeta * step.alpha * step.n * (per_visit * f) : zeta * step.alpha * f);
    each_slot<kChunk>(
        length_, [&](int v) { LaneTeam::store(theta_, v, LaneTeam::load(theta_, v) + LaneTeam::load(delta_, v)); });
  }

  template <int kChunk>
  void multiply(int first) const {
    LaneReal sums[kChunk];
    unrolled<kChunk>(
        [&](int v) { sums[v] = -(LaneTeam::load(visits_ + first, v) * LaneTeam::load(delta_ + first, v)); });
    for (const Live* live = live_; live != end_of_live_; ++live) {
      const Slot* const counts = counts_ + first + live->place;
      LaneReal x = numbers(delta_)[live->pair];
      unrolled<kChunk>([&](int v) { sums[v] = LaneTeam::fma(LaneTeam::load(counts, v), x, sums[v]); });
    }
    unrolled<kChunk>([&](int v) { LaneTeam::store(product_ + first, v, sums[v]); });
  }

  const TabularJob& job_;
  std::int64_t length_;
  Slot *theta_, *delta_, *visits_, *per_visit_, *product_;
  Live *live_, *end_of_live_ = nullptr;
  Slot* counts_;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
