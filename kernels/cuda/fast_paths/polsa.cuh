#pragma once

#include "kernels/cuda/fast_paths/steps.cuh"
#include "kernels/rules/polsa.hpp"
#include "kernels/rules/polsa_d.hpp"

// Tabular PolSA and PolSA-D, with a thread for each row of the sum of the A_n. The threads keep their coordinates in
// registers, and show them to each other once a step, in two buffers by turns.
namespace lyapsim::cuda {

struct PolsaBuffers {
  static constexpr int kSize = kMostCoordinates + kReadPastActions + 1;
  double delta[2 * kSize], theta[2 * kSize];
};

// A thread's row of the counts, where the rule keeps it.
struct HomeRow {
  __device__ __forceinline__ HomeRow(const TabularModel<double>& model, const Coordinate& me, double* all_counts)
      : first_entry(model.blocks[me.index].first_entry),
        width(me.exists ? model.blocks[me.index].width : 0),
        first_thread(me.first_thread),
        columns(model.columns + model.blocks[me.index].first_column),
        counts(all_counts + first_entry) {}

  // The one that has this column's coordinate.
  [[nodiscard]] __device__ __forceinline__ int thread_of(int c) const { return first_thread + columns[c]; }

  int first_entry, width, first_thread;
  const std::int32_t* columns;
  double* counts;
};

// A short row, in registers. Registers have no addresses, so a count changes in a copy, which is then loaded again.
template <int kWidth>
class ShortRow {
  struct alignas(16) Two {
    double first, second;
  };

 public:
  static LYAPSIM_PORTABLE std::int64_t shared_bytes(int threads, int /*dimension*/, int /*entries*/) {
    return 8 * kWidth * threads;
  }

  __device__ __forceinline__ ShortRow(const TabularModel<double>& /*model*/, const HomeRow& home, const Coordinate& me,
                                      double* shared)
      : home_(home), copy_(kept_shared(shared + kWidth * me.thread)) {
    LYAPSIM_UNROLLED
    for (int c = 0; c < kWidth; ++c) {
      copy_[c] = counts_[c] = c < home.width ? home.counts[c] : 0;
      threads_[c] = c < home.width ? home.thread_of(c) : me.thread;
    }
  }

  __device__ __forceinline__ void add(int c, double x) {
    copy_[c] += x;
    LYAPSIM_UNROLLED
    for (int k = 0; k < kWidth; k += 2) {
      const Two two = *reinterpret_cast<const Two*>(copy_ + k);
      counts_[k] = two.first, counts_[k + 1] = two.second;
    }
  }

  // Begins to load what a product with x needs.
  __device__ __forceinline__ void load_terms(const double* x) {
    LYAPSIM_UNROLLED
    for (int c = 0; c < kWidth; ++c) terms_[c] = x[threads_[c]];
  }

  // sum + row·x
  [[nodiscard]] __device__ __forceinline__ double product(double sum) const {
    LYAPSIM_UNROLLED
    for (int c = 0; c < kWidth; ++c) sum = std::fma(counts_[c], terms_[c], sum);
    return sum;
  }

  __device__ __forceinline__ void save() const {
    LYAPSIM_ROLLED
    for (int c = 0; c < home_.width; ++c) home_.counts[c] = copy_[c];
  }

 private:
  HomeRow home_;
  double* copy_;
  double counts_[kWidth], terms_[kWidth];
  int threads_[kWidth];
};

// A long row, as a list in shared memory of the counts that are not zero. Most stay zero, since most actions are never
// greedy. The list has room for the whole row, in pieces of four counts.
class LongRow {
  struct Piece {
    double counts[4];
    struct alignas(4) {
      std::uint8_t of[4];
    } threads,   // that have the coordinates which they multiply
        places;  // in the list, of this piece's columns of the whole row
  };
  static constexpr std::uint8_t kAbsent = 255;

  // Enough for the first rows, which have this many entries.
  static LYAPSIM_PORTABLE int pieces_for(int rows, int entries) { return entries / 4 + rows; }

 public:
  static LYAPSIM_PORTABLE std::int64_t shared_bytes(int threads, int dimension, int entries) {
    return std::int64_t{sizeof(Piece)} * (threads / dimension) * pieces_for(dimension, entries);
  }

  __device__ __forceinline__ LongRow(const TabularModel<double>& model, const HomeRow& home, const Coordinate& me,
                                     double* shared)
      : home_(home),
        pieces_(kept_shared(reinterpret_cast<Piece*>(shared) + me.place * pieces_for(model.dimension, model.entries) +
                            pieces_for(me.index, home.first_entry))),
        thread_(me.thread) {
    load();
  }

  __device__ __forceinline__ void add(int c, double x) {
    if (const int place = place_of(c); place != kAbsent) {
      count_at(place) += x;
    } else if (x != 0) {
      save();
      home_.counts[c] = x;
      load();
    }
  }

  __device__ __forceinline__ void load_terms(const double* x) { x_ = x; }

  [[nodiscard]] __device__ __forceinline__ double product(double sum) const {
    LYAPSIM_ROLLED
    for (const Piece* piece = pieces_; piece != end_; ++piece) {
      const auto threads = piece->threads;
      double counts[4];
      double terms[4];
      LYAPSIM_UNROLLED
      for (int k = 0; k < 4; ++k) counts[k] = piece->counts[k];
      side_by_side(counts[0], counts[1], counts[2], counts[3]);
      LYAPSIM_UNROLLED
      for (int k = 0; k < 4; ++k) terms[k] = x_[threads.of[k]];
      side_by_side(terms[0], terms[1], terms[2], terms[3]);
      LYAPSIM_UNROLLED
      for (int k = 0; k < 4; ++k) sum = std::fma(counts[k], terms[k], sum);
    }
    return sum;
  }

  __device__ __forceinline__ void save() const {
    LYAPSIM_ROLLED
    for (int c = 0; c < home_.width; ++c) {
      if (const int place = place_of(c); place != kAbsent) home_.counts[c] = count_at(place);
    }
  }

 private:
  [[nodiscard]] __device__ __forceinline__ std::uint8_t& place_of(int c) const {
    return pieces_[c >> 2].places.of[c & 3];
  }
  [[nodiscard]] __device__ __forceinline__ double& count_at(int place) const {
    return pieces_[place >> 2].counts[place & 3];
  }

  __device__ __forceinline__ void load() {
    int length = 0;
    const auto append = [&](double count, int thread) {
      count_at(length) = count;
      pieces_[length >> 2].threads.of[length & 3] = static_cast<std::uint8_t>(thread);
      ++length;
    };
    LYAPSIM_ROLLED
    for (int c = 0; c < home_.width; ++c) {
      const double count = home_.counts[c];
      place_of(c) = count != 0 ? static_cast<std::uint8_t>(length) : kAbsent;
      if (count != 0) append(count, home_.thread_of(c));
    }
    LYAPSIM_ROLLED
    while (length % 4 != 0) append(0, thread_);
    end_ = pieces_ + length / 4;
  }

  HomeRow home_;
  Piece* pieces_;
  const Piece* end_ = nullptr;
  const double* x_ = nullptr;
  int thread_;
};

template <class Rule, class Row>
__global__ void __launch_bounds__(kMostCoordinates, 3) advance_polsa(const TabularLaunch launch) {
  using Team = SoloTeam<double>;
  constexpr bool kScaled = std::is_same_v<Rule, PolsaD>;
  const Coordinate me(launch);
  const int pair = me.exists ? me.index : -1;
  const auto update = update_on<Rule::template Update, Team>(launch, me.slots);
  PolsaBuffers& shown = *shared_memory<PolsaBuffers>();
  const HomeRow home(launch.model, me, update.sum.counts().slots());
  const int first_entry = kept(home.first_entry);
  const double* const thetas = kept_shared(shown.theta + me.first_thread);
  double* const own_theta = kept_shared(shown.theta + me.thread);
  double* const own_delta = kept_shared(shown.delta + me.thread);
  Row row(launch.model, home, me, reinterpret_cast<double*>(&shown + 1));
  const double zeta = update.zeta;
  double theta = update.theta[me.index];
  double delta = update.delta[me.index];
  double visits = update.sum.visits()[me.index];
  double scale = 0;
  if constexpr (kScaled) scale = update.sum.scaling().entries[me.index];
  const auto show = [&](int buffer) {
    own_delta[buffer] = delta;
    own_theta[buffer] = theta;
    __syncthreads();
  };
  show(0);
  const auto take = [&](const PackedOutcome& t, const Step<double>& step, const PackedOutcome& /*next*/, int turn) {
    const int buffer = turn % 2 * PolsaBuffers::kSize;
    const bool visited = t.pair == pair;
    double f = 0;
    if (visited) {
      const auto action = [next = thetas + t.next_pair + buffer, first = t.entry - first_entry](int a) {
        return Action{next[a], first + a};
      };
      const Action best = greedy(t.next_actions, action);
      visits += 1;
      row.add(best.companion, t.discount);
      f = temporal_difference(t, best.value, theta);
    }
    row.load_terms(shown.delta + buffer);
    visits = after_loads(visits);
    double diagonal = -visits * delta;
    double reciprocal = kScaled ? 1 / visits : 0;
    double size = kScaled ? zeta * step.alpha * step.n : zeta * step.alpha;
    side_by_side(diagonal, reciprocal, size, f);
    const double product = row.product(diagonal);
    scale = visited ? reciprocal : scale;
    double momentum = kScaled ? scale * product : product;
    double push = kScaled ? scale * f : f;
    side_by_side(momentum, push, size, theta);
    momentum *= kScaled ? zeta : zeta * step.weight;
    push *= size;
    side_by_side(momentum, push, size, theta);
    delta = delta + momentum + push;
    theta += delta;
    show(PolsaBuffers::kSize - buffer);
  };
  each_step<1>(launch, me.own, launch.packed_outcomes, take);
  if (!me.exists) return;
  row.save();
  update.theta.store(me.index, theta);
  update.delta.store(me.index, delta);
  update.sum.visits().store(me.index, visits);
  if constexpr (kScaled) update.sum.scaling().entries.store(me.index, scale);
}

}  // namespace lyapsim::cuda
