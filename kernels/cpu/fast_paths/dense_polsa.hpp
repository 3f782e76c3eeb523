#pragma once

#include "kernels/cpu/fast_paths/polsa_state.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// PolSA and PolSA-D on one replication of a dense model. The counts are a dense matrix, of which only the live columns
// are kept: those of pairs that have been greedy. They are in order, which is that of the rule's sums.
template <bool kScaled>
class DensePolsaLoop {
 public:
  static std::int64_t scratch(const TabularJob& job) { return kLanes * slots_of_one(job); }

  LYAPSIM_FLATTEN static void enter(const TabularJob& job, Lanes* scratch) {
    for (int lane = 0; lane < kLanes; ++lane) DensePolsaLoop(job, scratch, lane).enter();
  }

  LYAPSIM_FLATTEN static void leave(const TabularJob& job, Lanes* scratch) {
    for (int lane = 0; lane < kLanes; ++lane)
      DensePolsaLoop(job, scratch, lane).exchange([](double& kept, double& working) { kept = working; });
  }

  LYAPSIM_FLATTEN static void run(const TabularJob& job, const StepBlock<double>& step_block) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const DensePolsaLoop loop(job, step_block.scratch, lane);
      const RowOutcome* const outcomes = job.fast_tables->outcomes;
      for (int k = 0; k < step_block.count; ++k)
        loop.step(outcomes[step_block.path[k].lane[lane]], step_block.steps[k]);
    }
  }

 private:
  static constexpr std::int64_t kVectors = 8;  // beside the columns. The greedy choice reads a little past θ.
  static constexpr int kMostPacks = 14;

  static std::int64_t slots_of_one(const TabularJob& job) {
    return 1 + slots_for(kMostFastActions + (job.model.dimension + kVectors) * whole_packs(job.model.dimension));
  }

  DensePolsaLoop(const TabularJob& job, Lanes* scratch, int lane)
      : job_(job),
        d_(job.model.dimension),
        length_(whole_packs(d_)),
        kept_(job, row_of(job, lane)),
        live_count_(*reinterpret_cast<std::int64_t*>(scratch + lane * slots_of_one(job))),
        theta_(numbers(scratch + lane * slots_of_one(job) + 1)),
        delta_(theta_ + length_ + kMostFastActions),
        visits_(delta_ + length_),
        per_visit_(visits_ + length_),
        before_(per_visit_ + length_),
        live_(reinterpret_cast<std::int64_t*>(before_ + length_)),
        column_of_(reinterpret_cast<double**>(before_ + 2 * length_)),
        policy_(before_ + 3 * length_, job.model.max_actions),
        counts_(before_ + 4 * length_) {}

  void enter() const {
    clear(theta_, before_ + length_ - theta_);
    policy_.forget(d_);
    for (std::int64_t j = 0; j < d_; ++j) column_of_[j] = nullptr;
    each_count([&](double& kept, int /*i*/, int j) {
      if (kept != 0) column_of_[j] = counts_;  // only a mark: placing them in order moves none
    });
    live_count_ = 0;
    for (std::int64_t j = 0; j < d_; ++j) {
      if (column_of_[j] != nullptr) add_column(j);
    }
    exchange([](double& kept, double& working) { working = kept; });
  }

  // Calls body(count, row, column) for those in the slots of Polsa::Update or PolsaD::Update.
  template <class Body>
  void each_count(Body body) const {
    const TabularModel<double>& model = job_.model;
    double* count = kept_.counts;
    for (int b = 0; b < model.block_count; ++b) {
      const RowBlock block = model.blocks[b];
      for (int i = block.first_row; i < block.first_row + block.height; ++i) {
        for (int c = 0; c < block.width; ++c) body(*count++, i, model.columns[block.first_column + c]);
      }
    }
  }

  // Between those slots and the scratch.
  template <class Copy>
  void exchange(Copy copy) const {
    for (int i = 0; i < d_; ++i) {
      copy(kept_.theta[i], theta_[i]);
      copy(kept_.delta[i], delta_[i]);
      copy(kept_.visits[i], visits_[i]);
      if (kScaled) copy(kept_.per_visit[i], per_visit_[i]);
    }
    each_count([&](double& kept, int i, int j) {
      if (column_of_[j] != nullptr) copy(kept, column_of_[j][i]);
    });
  }

  void add_column(std::int64_t j) const {
    std::int64_t place = live_count_++;
    for (; place > 0 && live_[place - 1] > j; --place) {
      double* const column = column_of_[live_[place] = live_[place - 1]] += length_;
      for (std::int64_t i = 0; i < length_; i += kWidth) store(column + i, load(column - length_ + i));
    }
    live_[place] = j;
    clear(column_of_[j] = counts_ + place * length_, length_);
  }

  void step(const RowOutcome& o, const Step<double>& step) const {
    const std::int64_t next = policy_.greedy_pair(o, theta_, [&](std::int64_t pair) {
      if (column_of_[pair] == nullptr) add_column(pair);
    });
    const double f = std::fma(o.discount, theta_[next], o.reward) - theta_[o.pair];
    const double per_visit = 1 / (visits_[o.pair] + 1);
    const Coordinate own(o.pair);
    own.add(column_of_[next], all(o.discount));
    own.add(visits_, all(1));
    if (kScaled) own.set(per_visit_, all(per_visit));
    const Pack theta = load(theta_ + own.first);

    // With several tiles, the later ones need the Δθ that the earlier ones replace.
    const bool one_tile = length_ <= kMostPacks * kWidth;
    for (std::int64_t i = 0; !one_tile && i < length_; i += kWidth) store(before_ + i, load(delta_ + i));
    each_tile<kMostPacks>(length_, [&](std::int64_t first, auto packs) {
      move<packs>(first, one_tile ? delta_ : before_, kScaled ? kept_.zeta : kept_.zeta * step.weight);
    });
    own.add(delta_, all(kScaled ? kept_.zeta * step.alpha * step.n * (per_visit * f) : kept_.zeta * step.alpha * f));
    store(theta_ + own.first, theta + load(delta_ + own.first));
  }

  // A tile of the step, but for its term in f.
  template <int kPacks>
  void move(std::int64_t first, const double* before, double weight) const {
    Pack sums[kPacks];
    unrolled<kPacks>([&](std::int64_t p) {
      sums[p] = hn::Neg(load(visits_ + first + p * kWidth) * load(delta_ + first + p * kWidth));
    });
    const double* counts = counts_ + first;
    for (const std::int64_t *j = live_, *const end = j + live_count_; j != end; ++j, counts += length_) {
      const Pack x = all(before[*j]);
      unrolled<kPacks>([&](std::int64_t p) { sums[p] = hn::MulAdd(load(counts + p * kWidth), x, sums[p]); });
    }
    unrolled<kPacks>([&](std::int64_t p) {
      const std::int64_t i = first + p * kWidth;
      const Pack delta = load(delta_ + i) + all(weight) * (kScaled ? load(per_visit_ + i) * sums[p] : sums[p]);
      store(delta_ + i, delta);
      store(theta_ + i, load(theta_ + i) + delta);
    });
  }

  const TabularJob& job_;
  std::int64_t d_, length_;
  PolsaState<kScaled, OwnTeam<double>> kept_;
  std::int64_t& live_count_;
  double *theta_, *delta_, *visits_, *per_visit_, *before_;
  std::int64_t* live_;
  double** column_of_;  // each pair, or null
  Policy policy_;
  double* counts_;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
