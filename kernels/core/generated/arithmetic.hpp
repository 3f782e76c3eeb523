#pragma once

#include "kernels/core/generated/basics.hpp"
#ifdef LYAPSIM_IN_PAIRS
#include "kernels/core/generated/float_pairs.hpp"
namespace lyapsim::generated {
using namespace pairs;
}
#else
#include "kernels/core/generated/doubles.hpp"
#endif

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

// Each divides out the rounding of 1 + x, or of eˣ, as Kahan showed.
LYAPSIM_INLINE Real log1p(Real x) {
  const Real sum = 1 + x;
  return select(sum == 1, x, log(sum) * select(x < 1, x / (sum - 1), all(1)));
}
LYAPSIM_INLINE Real expm1(Real x) {
  const Real raised = exp(x);
  return select(raised == 1, x, (raised - 1) * select(abs(x) < 1, x / log(raised), all(1)));
}
LYAPSIM_INLINE Real softplus(Real x) { return maximum(x, all(0)) + log1p(exp(-abs(x))); }

// A place in an array for each replication.
struct Index {
  Place lane[kWidth];
};

LYAPSIM_INLINE Index index_of(Real x) {
  Index index;
#if LYAPSIM_WIDTH >= 4
  // The low bits of 3·2⁵¹ + x are x, and a lane is read sooner from memory than from a register.
  Bits bits = same_bits<Bits>(x + 0x1.8p52);
  asm("" : "+m"(bits));
  LYAPSIM_UNROLL
  for (int l = 0; l < kWidth; ++l) index.lane[l] = static_cast<int>(bits[l]);
#else
  LYAPSIM_UNROLL
  for (int l = 0; l < kWidth; ++l) index.lane[l] = whole_in(x, l);
#endif
  return index;
}

// An array of which each replication has its own copy. Their copies of an entry stand side by side.
struct Slots {
  double* first;
  Place stride;

  LYAPSIM_INLINE Real& operator[](Place k) const { return *reinterpret_cast<Real*>(first + k * stride); }
  [[nodiscard]] LYAPSIM_INLINE Slots from(Place k) const { return {first + k * stride, stride}; }
};

LYAPSIM_INLINE Real gather(const double* table, const Index& at, Place offset) {
  return by_lane([&](int l) { return (table + at.lane[l])[offset]; });
}
LYAPSIM_INLINE Real gather(const Slots& array, const Index& at, Place offset) {
  return by_lane([&](int l) { return array.from(at.lane[l]).from(offset).first[l]; });
}
// The table holds the bytes of Places.
LYAPSIM_INLINE Index gather_index(const double* table, const Index& at, Place offset) {
  Index index;
  LYAPSIM_UNROLL
  for (int l = 0; l < kWidth; ++l) index.lane[l] = (reinterpret_cast<const Place*>(table) + at.lane[l])[offset];
  return index;
}
LYAPSIM_INLINE void scatter(const Slots& array, const Index& at, Place offset, Real x) {
  LYAPSIM_UNROLL
  for (int l = 0; l < kWidth; ++l) array.from(at.lane[l]).from(offset).first[l] = lane_of(x, l);
}

// A place that is the same for all of them.
struct SharedIndex {
  Place place;
};

LYAPSIM_INLINE SharedIndex shared_index_of(Real x) { return {whole_in(x, 0)}; }
LYAPSIM_INLINE Real gather(const double* table, SharedIndex at, Place offset) { return all(table[at.place + offset]); }
LYAPSIM_INLINE Real gather(const Slots& array, SharedIndex at, Place offset) { return array.from(at.place)[offset]; }
LYAPSIM_INLINE SharedIndex gather_index(const double* table, SharedIndex at, Place offset) {
  return {reinterpret_cast<const Place*>(table)[at.place + offset]};
}
LYAPSIM_INLINE void scatter(const Slots& array, SharedIndex at, Place offset, Real x) {
  array.from(at.place)[offset] = x;
}

template <class Mask>
LYAPSIM_INLINE bool is_any(Mask mask) {
#if LYAPSIM_WIDTH == 4
  return __builtin_ia32_movmskpd256(same_bits<Real>(mask)) != 0;
#elif LYAPSIM_WIDTH > 1
  long long found = 0;
  for (int l = 0; l < kWidth; ++l) found |= mask[l];
  return found != 0;
#else
  return mask;
#endif
}

#ifdef LYAPSIM_ACROSS_SETTINGS
// A Real holds one replication under several settings of the rule. They share its samples, and so whatever a sample
// picks lies at one place for them all.
using SampledIndex = SharedIndex;

LYAPSIM_INLINE Real parameter_at(const double* numbers, Place k) {
  return by_lane([&](int l) { return numbers[k * kWidth + l]; });
}
LYAPSIM_INLINE Real number_of(SampledIndex at) { return all(static_cast<double>(at.place)); }
#else
using SampledIndex = Index;  // one that depends on the step's outcome alone

// Of a number that may differ between the settings of a rule.
LYAPSIM_INLINE Real parameter_at(const double* numbers, Place k) { return loaded(numbers[k]); }
LYAPSIM_INLINE Real number_of(const Index& at) { return from_wholes(at.lane); }
#endif

// The lanes that share a replication's work, where there is just one.
struct OneLane {
  static constexpr int kLanes = 1;
  static LYAPSIM_INLINE int lane() { return 0; }
  static LYAPSIM_INLINE void meet() {}
};

// Gaussian elimination with partial pivoting, on a matrix of n rows and `width` columns. Those past the first n
// become the solution.
template <class Team = OneLane>
LYAPSIM_INLINE void eliminate(const Slots& M, Place n, Place width) {
  for (Place k = 0; k < n; ++k) {
    const Slots row = M.from(k * width);
    Real largest = abs(row[k]);
    Real place = all(0);
    for (Place i = 1; k + i < n; ++i) {
      const Real size = abs(row[i * width + k]);
      place = select(size > largest, all(static_cast<int>(i * width)), place);
      largest = select(size > largest, size, largest);
    }
    const Index pivot = index_of(place);
    Team::meet();
    for (Place j = k + Team::lane(); j < width && k + 1 < n; j += Team::kLanes) {
      const Real entry = gather(row, pivot, j);
      scatter(row, pivot, j, row[j]);
      row[j] = entry;
    }
    Team::meet();
    const Real scale = 1 / row[k];
    const Place first = k + 1 + Team::lane();
    for (Place j = first; j < width; j += Team::kLanes) row[j] = row[j] * scale;
    for (Place i = 1; k + i < n; ++i) {
      const Real factor = row[i * width + k];
      for (Place j = first; j < width; j += Team::kLanes) row[i * width + j] = row[i * width + j] - factor * row[j];
    }
    Team::meet();
  }
  for (Place k = n - 1; k > 0; --k) {
    for (Place i = Team::lane(); i < k; i += Team::kLanes) {
      for (Place j = n; j < width; ++j) M[i * width + j] = M[i * width + j] - M[i * width + k] * M[k * width + j];
    }
    Team::meet();
  }
}

}  // namespace lyapsim::generated
