#pragma once

#include <platform.cuh>

#include "kernels/core/teams/team.hpp"
#include "kernels/cuda/device/launch.hpp"

// The teams of a GPU. See kernels/core/teams/team.hpp for what a team does.
namespace lyapsim::cuda {

// The dimension, in source for one model.
#ifdef LYAPSIM_SIZED
inline constexpr int kKnownSize = known::dimension;
#else
inline constexpr int kKnownSize = 0;
#endif
inline constexpr bool kSized = kKnownSize > 0;
inline constexpr int kTermsOfLane = (kKnownSize + kPartialSums - 1) / kPartialSums;  // in a dot product

// Calls body(k) for each k under `count`, which is at most kMost. NVCC unrolls a loop before it learns of a count that
// is constant in the caller, so only this form then leaves straight code.
template <int kMost, class Body>
__device__ __forceinline__ void unrolled(int count, Body body) {
  LYAPSIM_UNROLLED
  for (int k = 0; k < kMost; ++k) {
    if (k < count) body(k);
  }
}

// For any count.
template <int kAtOnce, class Body>
__device__ __forceinline__ void partly_unrolled(int count, Body body) {
  LYAPSIM_ROLLED
  for (int first = 0; first < count; first += kAtOnce)
    unrolled<kAtOnce>(count - first, [&](int k) { body(first + k); });
}

// Of the partial sums of a dot product, which neighbouring lanes have. They all get the same bits.
__device__ __forceinline__ double sum_of_lanes(double sum) {
  LYAPSIM_UNROLLED
  for (int bit = kPartialSums / 2; bit > 0; bit /= 2) sum += from_other_lane(sum, bit);
  return sum;
}

#ifdef LYAPSIM_SIZED
inline constexpr bool kActionsFitRegisters = kKnownSize >= kShortestDealtSum && known::max_actions * kTermsOfLane <= 32;

// The first of a state's actions whose features have the largest product with θ. The products have the bits of `dot`,
// but wait for their loads and shuffles together. theta(t, k) is coordinate k, which is this lane's term number t.
template <class Theta>
__device__ __forceinline__ int best_action_of_lanes(Theta theta, const double* features, double actions) {
  const auto each_action = [](auto body) { unrolled<known::max_actions>(known::max_actions, body); };
  double own[kTermsOfLane + 1]{};
  double terms[known::max_actions + 1][kTermsOfLane + 1]{};
  unrolled<kTermsOfLane>(kTermsOfLane, [&](int t) {
    const int k = t * kPartialSums + static_cast<int>(threadIdx.x % kPartialSums);
    if ((t + 1) * kPartialSums > kKnownSize && k >= kKnownSize) return;
    each_action([&](int a) { terms[a][t] = features[a * kKnownSize + k]; });
    own[t] = theta(t, k);
  });
  begin_loads();
  double values[known::max_actions + 1]{};
  unrolled<kTermsOfLane>(
      kTermsOfLane, [&](int t) { each_action([&](int a) { values[a] = std::fma(own[t], terms[a][t], values[a]); }); });
  LYAPSIM_UNROLLED
  for (int bit = kPartialSums / 2; bit > 0; bit /= 2) {
    double others[known::max_actions + 1]{};
    each_action([&](int a) { others[a] = from_other_lane(values[a], bit); });
    each_action([&](int a) { values[a] += others[a]; });
  }
  int best = 0;
  double best_value = values[0];
  each_action([&](int a) {
    if (values[a] > best_value && actions > a) best = a, best_value = values[a];
  });
  return best;
}
#endif

// The products that `Team` forms, in the one order of terms that all teams keep.
template <class Team, class Number, int kStride>
struct Products : SoloTeam<Number, kStride> {  // NOLINT(bugprone-crtp-constructor-accessibility): no team is ever made
  static constexpr bool kOnGpu = true;

  static __device__ __forceinline__ int stagger(int row, int length) { return cuda::stagger(row, length); }

  template <class Left, class Right>
  static __device__ __forceinline__ Number in_order(int count, Left left, Right right) {
    Number sum = 0;
    if constexpr (kSized) {
      constexpr int kAtOnce = 8;  // terms whose loads wait together
      unrolled<(kKnownSize + kAtOnce - 1) / kAtOnce>((count + kAtOnce - 1) / kAtOnce, [&](int turn) {
        Number a[kAtOnce]{};
        Number b[kAtOnce]{};
        const int first = turn * kAtOnce;
        unrolled<kAtOnce>(count - first, [&](int k) { a[k] = left(first + k), b[k] = right(first + k); });
        begin_loads();
        unrolled<kAtOnce>(count - first, [&](int k) { sum = std::fma(a[k], b[k], sum); });
      });
    } else {
      for (int k = 0; k < count; ++k) sum = std::fma(left(k), right(k), sum);
    }
    return sum;
  }

  template <class Left, class Right>
  static __device__ __forceinline__ Number dot(int count, Left left, Right right) {
    if (count < kShortestDealtSum) return in_order(count, left, right);
    Number sums[kPartialSums]{};
    const auto add_terms = [&](int turn) {
      const int first = turn * kPartialSums;
      unrolled<kPartialSums>(count - first,
                             [&](int s) { sums[s] = std::fma(left(first + s), right(first + s), sums[s]); });
    };
    const int turns = (count + kPartialSums - 1) / kPartialSums;
    kSized ? unrolled<kKnownSize / kPartialSums + 1>(turns, add_terms) : partly_unrolled<1>(turns, add_terms);
    return ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
  }

  // product[i] = Σ left(i, j)·right(i, j)
  template <class Left, class Right>
  static __device__ __forceinline__ void multiply(int rows, int columns, Left left, Right right, Number* product) {
    Team::each(rows, [&](int i) { multiply_row(i, columns, left, right, product); });
  }
  // Two such, of square matrices.
  static __device__ __forceinline__ void multiply_two(int size, auto left, auto right, Number* product, auto other_left,
                                                      auto other_right, Number* other) {
    Team::multiply(size, size, left, right, product);
    Team::multiply(size, size, other_left, other_right, other);
  }

  template <class Left, class Right>
  static __device__ __forceinline__ void multiply_row(int i, int columns, Left left, Right right, Number* product) {
    Team::store(product, i,
                in_order(
                    columns, [&](int j) { return left(i, j); }, [&](int j) { return right(i, j); }));
  }

  template <class LineBody>
  static __device__ __forceinline__ void each_entry(int lines, LineBody line_body) {
    Team::each(lines, [&](int line) { Team::each(lines, line_body(line)); });
  }
};

// One thread on a replication, whose state is interleaved with those of its warp.
template <class Number>
struct ThreadTeam : Products<ThreadTeam<Number>, Number, kWarp> {
  template <class Body>
  static __device__ __forceinline__ void each(int count, Body body) {
    kSized ? partly_unrolled<kKnownSize>(count, body) : SoloTeam<Number>::each(count, body);
  }
};

// The threads of a block, on one replication. kThreads is 0 if only the launch knows their number.
template <class Number, int kThreads>
struct BlockTeam : Products<BlockTeam<Number, kThreads>, Number, 1> {
  static constexpr int kTallestBlock = 1;  // so that each row of a sparse product has a thread

  static __device__ __forceinline__ int size() { return kThreads > 0 ? kThreads : static_cast<int>(blockDim.x); }
  static __device__ __forceinline__ int thread() { return static_cast<int>(threadIdx.x); }
  static __device__ __forceinline__ void barrier() { kThreads == kWarp ? __syncwarp() : __syncthreads(); }

  static __device__ __forceinline__ bool has_entry(int turn, int count) {
    return (turn + 1) * kThreads <= count || turn * kThreads + thread() < count;
  }

  static __device__ __forceinline__ void scatter(Number* array, int slot, Number x) {
    each(1, [&](int /*turn*/) { array[slot] = x; });
  }

  // Before the loop, all threads have read what it may overwrite. After it, all can read what it wrote.
  template <class Body>
  static __device__ __forceinline__ void each(int count, Body body) {
    barrier();
    if constexpr (kSized) {
      partly_unrolled<4>((count + kThreads - 1) / kThreads, [&](int turn) {
        if (has_entry(turn, count)) body(turn * kThreads + thread());
      });
    } else {
      LYAPSIM_ROLLED
      for (int k = thread(); k < count; k += size()) body(k);
    }
    barrier();
  }

  // A warp takes a line, and its lanes the entries, which needs no division.
  template <class LineBody>
  static __device__ __forceinline__ void each_entry(int lines, LineBody line_body) {
    barrier();
    for (int line = kThreads == kWarp ? 0 : thread() / kWarp; line < lines; line += size() / kWarp) {
      const auto body = line_body(line);
      LYAPSIM_ROLLED
      for (int k = thread() % kWarp; k < lines; k += kWarp) body(k);
    }
    barrier();
  }

#ifdef LYAPSIM_SIZED
  // Dividing by a known size is cheap, so every thread has work. A store would hold up the loads that follow it.
  template <class OfLine>
  static __device__ __forceinline__ void assign_entries(Number* matrix, int lines, OfLine of_line) {
    constexpr int kTurns = (kKnownSize * kKnownSize + kThreads - 1) / kThreads;
    Number values[kTurns]{};
    barrier();
    unrolled<kTurns>(kTurns, [&](int turn) {
      const unsigned entry = turn * kThreads + threadIdx.x;
      if (has_entry(turn, lines * lines)) values[turn] = of_line(entry / lines)(entry % lines);
    });
    unrolled<kTurns>(kTurns, [&](int turn) {
      if (has_entry(turn, lines * lines)) matrix[turn * kThreads + thread()] = values[turn];
    });
    barrier();
  }

  static __device__ __forceinline__ int best_action(const auto& theta, const double* features,
                                                    double actions) requires kActionsFitRegisters {
    return best_action_of_lanes([&](int /*term*/, int k) { return theta[k]; }, features, actions);
  }
#endif

  static __device__ __forceinline__ void multiply_two(int size, auto left, auto right, Number* product, auto other_left,
                                                      auto other_right, Number* other) {
    each(2 * size, [&](int i) {
      i < size ? BlockTeam::multiply_row(i, size, left, right, product)
               : BlockTeam::multiply_row(i - size, size, other_left, other_right, other);
    });
  }

  // Each lane has one of the partial sums.
  template <class Left, class Right>
  static __device__ __forceinline__ Number dot(int count, Left left, Right right) {
    if (count < kShortestDealtSum) return BlockTeam::in_order(count, left, right);
    const auto own_terms = [count](auto factor) {
      return [=](int turn) {
        const int k = turn * kPartialSums + static_cast<int>(threadIdx.x % kPartialSums);
        return (turn + 1) * kPartialSums <= count || k < count ? factor(k) : 0;
      };
    };
    return sum_of_lanes(
        BlockTeam::in_order((count + kPartialSums - 1) / kPartialSums, own_terms(left), own_terms(right)));
  }
};

template <class Number, TeamKind kKind>
using TeamOf = std::conditional_t<kKind == TeamKind::thread, ThreadTeam<Number>,
                                  BlockTeam<Number, kKind == TeamKind::warp ? kWarp : 0>>;

}  // namespace lyapsim::cuda
