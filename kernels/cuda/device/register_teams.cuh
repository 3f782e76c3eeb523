#pragma once

#include "kernels/core/teams/vector.hpp"
#include "kernels/cuda/device/teams.cuh"

// The teams that keep a state in registers, in source for one model with features or a linear one. No loop of a rule is
// then longer than θ.
namespace lyapsim::cuda {

// Numbers of a table that were loaded together.
template <class OwnTeam, int kLength>
struct LoadedRow {
  using Team = OwnTeam;
  static constexpr bool kDense = true;
  double of[kLength + 1];

  __device__ __forceinline__ double operator[](int k) const { return of[k]; }
};

// One thread on a replication.
struct RegisterTeam : Products<RegisterTeam, double, 1> {
  template <class Body>
  static __device__ __forceinline__ void each(int count, Body body) {
    unrolled<kKnownSize>(count, body);
  }

  // The rows' sums grow side by side.
  template <class Left, class Right>
  static __device__ __forceinline__ void multiply(int rows, int columns, Left left, Right right, double* product) {
    double sums[kKnownSize + 1]{};
    each(columns, [&](int j) { each(rows, [&](int i) { sums[i] = std::fma(left(i, j), right(i, j), sums[i]); }); });
    each(rows, [&](int i) { product[i] = sums[i]; });
  }

  // Rows of an even length begin at even places, where two numbers take one load.
  static __device__ __forceinline__ auto row_at(const double* first) {
    constexpr int kAtOnce = 2 - kKnownSize % 2;
    struct alignas(8 * kAtOnce) Numbers {
      double of[kAtOnce];
    };
    LoadedRow<RegisterTeam, kKnownSize> row{};
    each(kKnownSize / kAtOnce, [&](int load) {
      const Numbers numbers = reinterpret_cast<const Numbers*>(first)[load];
      each(kAtOnce, [&](int k) { row.of[load * kAtOnce + k] = numbers.of[k]; });
    });
    begin_loads();
    return row;
  }
};

// As many lanes on a replication as a dot product has partial sums, each with the coordinates of its sum. A lane keeps
// just its own, and numbers them from 0. So the rule may have features but no matrix.
struct SliceTeam : Products<SliceTeam, double, 1> {
  static __device__ __forceinline__ int coordinate(int k) {
    return k * kPartialSums + static_cast<int>(threadIdx.x % kPartialSums);
  }
  static __device__ __forceinline__ bool has(int k) {
    return (k + 1) * kPartialSums <= kKnownSize || coordinate(k) < kKnownSize;
  }
  // The replications of a warp must all meet at every dot product.
  static __device__ __forceinline__ int widest(double /*count*/, int bound) { return bound; }

  // Every lane has a copy of a single number.
  template <class Body>
  static __device__ __forceinline__ void each(int count, Body body) {
    unrolled<kTermsOfLane>(count == kKnownSize ? kTermsOfLane : count, body);
  }

  template <class Left, class Right>
  static __device__ __forceinline__ double dot(int /*count*/, Left left, Right right) {
    double sum = 0;
    each(kKnownSize, [&](int k) { sum = has(k) ? std::fma(left(k), right(k), sum) : sum; });
    return sum_of_lanes(sum);
  }

#ifdef LYAPSIM_SIZED
  static __device__ __forceinline__ int best_action(const auto& theta, const double* features,
                                                    double actions) requires kActionsFitRegisters {
    return best_action_of_lanes([&](int term, int /*k*/) { return theta[term]; }, features, actions);
  }
#endif

  static __device__ __forceinline__ auto row_at(const double* first) {
    LoadedRow<SliceTeam, kTermsOfLane> row{};
    each(kKnownSize, [&](int k) { row.of[k] = has(k) ? first[coordinate(k)] : 0; });
    begin_loads();
    return row;
  }
};

}  // namespace lyapsim::cuda

// A rule's constructor is all that knows its vectors, so it is this arena that copies a lane's slices of them.
template <>
class lyapsim::Arena<lyapsim::cuda::SliceTeam> {
  using Team = cuda::SliceTeam;

 public:
  enum class Copies : std::uint8_t { nothing, from_home, to_home };

  // The slots at home are `stride` apart.
  __device__ __forceinline__ Arena(double* slots, Copies copies, double* home, int stride)
      : slots_(slots), copies_(copies), home_(home), stride_(stride) {}

  __device__ __forceinline__ Vector<Team> take(std::int64_t size) {
    const Vector<Team> vector(slots_, static_cast<int>(size));
    slots_ += size == cuda::kKnownSize ? cuda::kTermsOfLane : size;
    Team::each(vector.size(), [&](int k) {
      const int place = size == 1 ? 0 : Team::coordinate(k);
      if (copies_ == Copies::from_home) vector.store(k, place < size ? home_[(used_ + place) * stride_] : 0);
      if (copies_ == Copies::to_home && Team::coordinate(k) < size) home_[(used_ + place) * stride_] = vector[k];
    });
    used_ += vector.size();
    return vector;
  }

 private:
  double* slots_;
  Copies copies_;
  double* home_;
  int stride_, used_ = 0;
};
