#pragma once

#include "kernels/core/generated/doubles.hpp"

// The arithmetic of written equations that is the same for doubles and for pairs of floats.
namespace lyapsim::generated {

template <class Mask>
LYAPSIM_INLINE Real added_where(Real x, Mask mask, Real y) {
  return select(mask, x + y, x);
}
template <class Mask>
LYAPSIM_INLINE Real set_where(Real x, Mask mask, Real y) {
  return select(mask, y, x);
}

// As in NumPy, these keep a NaN.
LYAPSIM_INLINE Real minimum(Real a, Real b) { return select(a != a, a, select(a < b, a, b)); }
LYAPSIM_INLINE Real maximum(Real a, Real b) { return select(a != a, a, select(a > b, a, b)); }

// It has the sign of b.
LYAPSIM_INLINE Real remainder(Real a, Real b) {
  const Real rest = truncated_remainder(a, b);
  return select(rest * select(b < 0, all(-1), all(1)) < 0, rest + b, rest);
}

LYAPSIM_INLINE Real sigmoid(Real x) { return 1 / (1 + exp(-x)); }

// A place in an array for each replication.
struct Index {
  long long lane[kWidth];
};

LYAPSIM_INLINE Index index_of(Real x) {
  Index index;
  LYAPSIM_UNROLL
  for (int l = 0; l < kWidth; ++l) index.lane[l] = whole_in(x, l);
  return index;
}

// An array of which each replication has its own copy. Their copies of an entry stand side by side.
struct Slots {
  double* first;
  long long stride;

  LYAPSIM_INLINE Real& operator[](long long k) const { return *reinterpret_cast<Real*>(first + k * stride); }
  [[nodiscard]] LYAPSIM_INLINE Slots from(long long k) const { return {first + k * stride, stride}; }
};

LYAPSIM_INLINE Real gather(const double* table, const Index& at, long long offset) {
  return by_lane([&](int l) { return table[at.lane[l] + offset]; });
}
LYAPSIM_INLINE Real gather(const Slots& array, const Index& at, long long offset) {
  return by_lane([&](int l) { return array.first[(at.lane[l] + offset) * array.stride + l]; });
}
// The table's entries hold the bits of integers.
LYAPSIM_INLINE Index gather_index(const double* table, const Index& at, long long offset) {
  Index index;
  LYAPSIM_UNROLL
  for (int l = 0; l < kWidth; ++l) index.lane[l] = same_bits<long long>(table[at.lane[l] + offset]);
  return index;
}
LYAPSIM_INLINE void scatter(const Slots& array, const Index& at, long long offset, Real x) {
  LYAPSIM_UNROLL
  for (int l = 0; l < kWidth; ++l) array.first[(at.lane[l] + offset) * array.stride + l] = lane_of(x, l);
}

// Gaussian elimination with partial pivoting, on a matrix of n rows and `width` columns. Those past the first n
// become the solution.
LYAPSIM_INLINE void eliminate(const Slots& M, long long n, long long width) {
  for (long long k = 0; k < n; ++k) {
    const Slots row = M.from(k * width);
    Real largest = abs(row[k]);
    Real place = all(0);
    for (long long i = 1; k + i < n; ++i) {
      const Real size = abs(row[i * width + k]);
      place = select(size > largest, all(static_cast<int>(i * width)), place);
      largest = select(size > largest, size, largest);
    }
    const Index pivot = index_of(place);
    for (long long j = k; j < width && k + 1 < n; ++j) {
      const Real entry = gather(row, pivot, j);
      scatter(row, pivot, j, row[j]);
      row[j] = entry;
    }
    const Real scale = 1 / row[k];
    for (long long j = k + 1; j < width; ++j) row[j] = row[j] * scale;
    for (long long i = 1; k + i < n; ++i) {
      const Real factor = row[i * width + k];
      for (long long j = k + 1; j < width; ++j) row[i * width + j] = row[i * width + j] - factor * row[j];
    }
  }
  for (long long k = n - 1; k > 0; --k) {
    for (long long i = 0; i < k; ++i) {
      for (long long j = n; j < width; ++j) M[i * width + j] = M[i * width + j] - M[i * width + k] * M[k * width + j];
    }
  }
}

}  // namespace lyapsim::generated
