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
  static LYAPSIM_PORTABLE std::int64_t shared_bytes(int threads, int /*widest*/) { return 8 * kWidth * threads; }

  __device__ __forceinline__ ShortRow(const HomeRow& home, const Coordinate& me, double* shared)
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
// greedy. The threads' lists are interleaved, in pieces of four counts.
class LongRow {
  struct alignas(16) Piece {
    double counts[4];
    std::uint16_t offsets[4];  // in bytes, of the coordinates that they multiply
    std::uint8_t places[4];    // in the list, of this piece's columns of the whole row
  };
  static constexpr std::uint8_t kAbsent = 255;

 public:
  static LYAPSIM_PORTABLE std::int64_t shared_bytes(int threads, int widest) {
    return std::int64_t{sizeof(Piece)} * threads * ((widest + 3) / 4);
  }

  __device__ __forceinline__ LongRow(const HomeRow& home, const Coordinate& me, double* shared)
      : home_(home), pieces_(reinterpret_cast<Piece*>(shared) + me.thread), thread_(me.thread) {
    load();
  }

  __device__ __forceinline__ void add(int c, double x) {
    if (const int place = piece_of(c).places[c & 3]; place != kAbsent) {
      piece_of(place).counts[place & 3] += x;
    } else if (x != 0) {
      save();
      home_.counts[c] = x;
      load();
    }
  }

  __device__ __forceinline__ void load_terms(const double* x) { x_ = reinterpret_cast<const char*>(x); }

  [[nodiscard]] __device__ __forceinline__ double product(double sum) const {
    Piece next = *pieces_;
    LYAPSIM_ROLLED
    for (const Piece* at = pieces_; at != end_;) {
      const Piece piece = next;
      at += blockDim.x;
      double terms[4];
      LYAPSIM_UNROLLED
      for (int k = 0; k < 4; ++k) terms[k] = *reinterpret_cast<const double*>(x_ + piece.offsets[k]);
      next = *(at != end_ ? at : pieces_);
      sum = after_loads(sum);
      LYAPSIM_UNROLLED
      for (int k = 0; k < 4; ++k) sum = std::fma(piece.counts[k], terms[k], sum);
    }
    return sum;
  }

  __device__ __forceinline__ void save() const {
    LYAPSIM_ROLLED
    for (int c = 0; c < home_.width; ++c) {
      if (const int place = piece_of(c).places[c & 3]; place != kAbsent)
        home_.counts[c] = piece_of(place).counts[place & 3];
    }
  }

 private:
  [[nodiscard]] __device__ __forceinline__ Piece& piece_of(int k) const {
    return pieces_[(k >> 2) * static_cast<int>(blockDim.x)];
  }

  __device__ __forceinline__ void load() {
    int length = 0;
    const auto append = [&](double count, int thread) {
      piece_of(length).counts[length & 3] = count;
      piece_of(length).offsets[length & 3] = static_cast<std::uint16_t>(thread * sizeof(double));
      ++length;
    };
    LYAPSIM_ROLLED
    for (int c = 0; c < home_.width; ++c) {
      const double count = home_.counts[c];
      piece_of(c).places[c & 3] = count != 0 ? static_cast<std::uint8_t>(length) : kAbsent;
      if (count != 0) append(count, home_.thread_of(c));
    }
    LYAPSIM_ROLLED
    while (length % 4 != 0) append(0, thread_);
    end_ = &piece_of(length);
  }

  HomeRow home_;
  Piece* pieces_;
  const Piece* end_ = nullptr;
  const char* x_ = nullptr;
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
  Row row(home, me, reinterpret_cast<double*>(&shown + 1));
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
  each_step<1>(launch, me.own, take);
  if (!me.exists) return;
  row.save();
  update.theta.store(me.index, theta);
  update.delta.store(me.index, delta);
  update.sum.visits().store(me.index, visits);
  if constexpr (kScaled) update.sum.scaling().entries.store(me.index, scale);
}

}  // namespace lyapsim::cuda
