#pragma once

#include "kernels/core/generated/basics.hpp"

// The numbers of written equations, in double precision.
#ifndef LYAPSIM_WIDTH
#define LYAPSIM_WIDTH 1
#endif

namespace lyapsim::generated {

// A Real holds one number of each of this many replications.
constexpr int kWidth = LYAPSIM_WIDTH;

#if LYAPSIM_WIDTH > 1
typedef double Real __attribute__((vector_size(8 * kWidth), may_alias));
typedef unsigned long long Bits __attribute__((vector_size(8 * kWidth)));

template <class Lane>
LYAPSIM_INLINE Real by_lane(Lane lane) {
#if LYAPSIM_WIDTH == 2
  return Real{lane(0), lane(1)};
#elif LYAPSIM_WIDTH == 4
  return Real{lane(0), lane(1), lane(2), lane(3)};
#else
  return Real{lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7)};
#endif
}
LYAPSIM_INLINE double lane_of(Real x, int lane) { return x[lane]; }
#else
using Real = double;
using Bits = unsigned long long;

template <class Lane>
LYAPSIM_INLINE Real by_lane(Lane lane) {
  return lane(0);
}
LYAPSIM_INLINE double lane_of(Real x, int /*lane*/) { return x; }
#endif

LYAPSIM_INLINE Real all(double x) { return x - Real{}; }
// Of a number in a table, and one that a state is about to keep.
LYAPSIM_INLINE Real loaded(double x) { return all(x); }
LYAPSIM_INLINE Real settled(Real x) { return x; }
LYAPSIM_INLINE Place whole_in(Real x, int lane) { return static_cast<Place>(lane_of(x, lane)); }
LYAPSIM_INLINE Real from_wholes(const Place* lanes) {
  return by_lane([&](int l) { return static_cast<double>(lanes[l]); });
}

// Strictly between 0 and 1.
LYAPSIM_INLINE Real uniform_of(unsigned word) { return all((word + 0.5) * 0x1p-32); }

LYAPSIM_INLINE Real infinity() { return all(same_bits<double>(0x7FFULL << 52U)); }

template <class Mask>
LYAPSIM_INLINE Real select(Mask mask, Real yes, Real no) {
  return mask ? yes : no;
}

LYAPSIM_INLINE Real abs(Real x) { return same_bits<Real>(same_bits<Bits>(x) & ~(1ULL << 63U)); }

// From 2⁵² on, every double is whole, so adding that much rounds.
LYAPSIM_INLINE Real floor(Real x) {
#if LYAPSIM_WIDTH == 4
  return __builtin_ia32_roundpd256(x, 9) + 0.0;  // which turns −0 into 0, as the other way does
#else
  const Real shift = select(x < 0, all(-0x1p52), all(0x1p52));
  const Real nearest = select(abs(x) < 0x1p52, (x + shift) - shift, x);
  return select(nearest > x, nearest - 1, nearest);
#endif
}

// For these two, GCC does not always join the lanes into one instruction by itself.
LYAPSIM_INLINE Real multiply_add(Real a, Real b, Real c) {
#if LYAPSIM_WIDTH == 4 && !defined(__clang__)
  return __builtin_ia32_vfmaddpd256(a, b, c);
#elif LYAPSIM_WIDTH == 8 && !defined(__clang__)
  return __builtin_ia32_vfmaddpd512_mask(a, b, c, -1, 4);
#else
  return by_lane([&](int l) { return LYAPSIM_LIBM(fma)(lane_of(a, l), lane_of(b, l), lane_of(c, l)); });
#endif
}
LYAPSIM_INLINE Real sqrt(Real x) {
#if LYAPSIM_WIDTH == 4 && !defined(__clang__)
  return __builtin_ia32_sqrtpd256(x);
#elif LYAPSIM_WIDTH == 8 && !defined(__clang__)
  return __builtin_ia32_sqrtpd512_mask(x, x, -1, 4);
#else
  return by_lane([&](int l) { return LYAPSIM_LIBM(sqrt)(lane_of(x, l)); });
#endif
}

LYAPSIM_INLINE Real sin(Real x) {
  return by_lane([&](int l) { return LYAPSIM_LIBM(sin)(lane_of(x, l)); });
}
LYAPSIM_INLINE Real cos(Real x) {
  return by_lane([&](int l) { return LYAPSIM_LIBM(cos)(lane_of(x, l)); });
}
LYAPSIM_INLINE Real tanh(Real x) {
  return by_lane([&](int l) { return LYAPSIM_LIBM(tanh)(lane_of(x, l)); });
}
LYAPSIM_INLINE Real power(Real a, Real b) {
  return by_lane([&](int l) { return LYAPSIM_LIBM(pow)(lane_of(a, l), lane_of(b, l)); });
}

LYAPSIM_INLINE Real truncated_remainder(Real a, Real b) {
  return by_lane([&](int l) { return LYAPSIM_LIBM(fmod)(lane_of(a, l), lane_of(b, l)); });
}

#ifdef __CUDACC__
// These use multiply-adds, which a CPU may lack, and so take half the operations of those below.
LYAPSIM_INLINE Real exp(Real x) { return LYAPSIM_LIBM(exp)(x); }
LYAPSIM_INLINE Real log(Real x) { return LYAPSIM_LIBM(log)(x); }
#else
// log 2 in two parts, of which the first times a small whole number is exact.
constexpr double kLogTwoHigh = 0x1.62e42fee00000p-1;
constexpr double kLogTwoLow = 0x1.a39ef35793c76p-33;

// For a whole k from −1022 to 1023.
LYAPSIM_INLINE Real two_to(Real k) { return same_bits<Real>(same_bits<Bits>(k + (0x1p52 + 1023)) << 52U); }

// 2ᵏ·eʳ, with Taylor's series for |r| ≤ ½ log 2. Its terms are grouped so that few wait for each other.
LYAPSIM_INLINE Real exp(Real x) {
  constexpr double kRounder = 0x1.8p52;
  x = select(x > 710, all(710), select(x < -746, all(-746), x));
  const Real k = (x * 1.4426950408889634 + kRounder) - kRounder;
  const Real r = (x - k * kLogTwoHigh) - k * kLogTwoLow;
  const Real r2 = r * r;
  const Real r4 = r2 * r2;
  const Real low = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
  const Real middle = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
  const Real high = (1.0 / 3628800 + r * (1.0 / 39916800)) + r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
  const Real half = (k * 0.5 + kRounder) - kRounder;
  return (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) * two_to(half) * two_to(k - half);
}

// k log 2 + 2 artanh s, where x = 2ᵏ·m, m is within a factor √2 of 1, and s = (m − 1) / (m + 1).
LYAPSIM_INLINE Real log(Real x) {
  constexpr unsigned long long kRootHalf = 0x3FE6A09E667F3BCDULL;
  constexpr unsigned long long kOne = 0x3FFULL << 52U;
  const Bits bits = same_bits<Bits>(select(x < 0x1p-1022, x * 0x1p54, x)) + (kOne - kRootHalf);
  const Real biased = same_bits<Real>((bits >> 52U) | (0x433ULL << 52U));
  const Real k = biased - select(x < 0x1p-1022, all(0x1p52 + 1023 + 54), all(0x1p52 + 1023));
  const Real m = same_bits<Real>((bits & ((1ULL << 52U) - 1)) + kRootHalf);
  const Real s = (m - 1) / (m + 1);
  const Real z = s * s;
  const Real z2 = z * z;
  const Real z4 = z2 * z2;
  const Real low = (2.0 / 3 + z * (2.0 / 5)) + z2 * (2.0 / 7 + z * (2.0 / 9));
  const Real middle = (2.0 / 11 + z * (2.0 / 13)) + z2 * (2.0 / 15 + z * (2.0 / 17));
  const Real series = low + z4 * (middle + z4 * (2.0 / 19 + z * (2.0 / 21)));
  const Real value = k * kLogTwoHigh + (2 * s + (s * z * series + k * kLogTwoLow));
  return select(x > 0, select(x < infinity(), value, x), select(x == 0, -infinity(), infinity() * 0));
}
#endif

}  // namespace lyapsim::generated
