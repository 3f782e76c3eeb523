#pragma once

#include "kernels/core/generated/basics.hpp"

// The numbers of written equations in single precision, on a GPU. Nothing is known of which digits a user's rule can
// spare, so each number is the sum of two floats, which keeps about 14. The pair fills the bytes of one double.
namespace lyapsim::generated::pairs {

constexpr int kWidth = 1;

struct alignas(8) Real {
  float high, low;

  Real() = default;
  LYAPSIM_INLINE Real(float own_high, float own_low) : high(own_high), low(own_low) {}
  // NOLINTNEXTLINE(google-explicit-constructor): it takes the place of a double.
  LYAPSIM_INLINE Real(double x)
      : high(static_cast<float>(x)), low(high - high == 0 ? static_cast<float>(x - high) : 0) {}
};

LYAPSIM_INLINE double value_of(Real x) { return static_cast<double>(x.high) + x.low; }

// A result and its error, which is not finite if the result is not.
LYAPSIM_INLINE Real joined(float result, float error) {
  const float high = result + error;
  return LYAPSIM_LIBM(fabsf)(error) < 1e38F ? Real(high, error - (high - result)) : Real(result, 0);
}

// Rounded so that a double holds it exactly, and a saved state therefore goes on with the same bits.
LYAPSIM_INLINE Real settled(Real x) {
  const float shift = LYAPSIM_LIBM(fabsf)(x.high) * 0x1p-26F;
  return joined(x.high, (x.low + shift) - shift);
}

// Between a double's value and the bytes that stand for it.
LYAPSIM_INLINE Real loaded(double bytes) { return same_bits<Real>(bytes); }
LYAPSIM_INLINE double packed(double value) { return same_bits<double>(settled(value)); }
LYAPSIM_INLINE double unpacked(double bytes) { return value_of(loaded(bytes)); }

template <class Lane>
LYAPSIM_INLINE Real by_lane(Lane lane) {
  return loaded(lane(0));
}
LYAPSIM_INLINE double lane_of(Real x, int /*lane*/) { return same_bits<double>(x); }

LYAPSIM_INLINE Real all(double x) { return x; }
LYAPSIM_INLINE Real all(int x) {
  return {static_cast<float>(x), static_cast<float>(x - static_cast<int>(static_cast<float>(x)))};
}
LYAPSIM_INLINE Real from_wholes(const Place* lanes) { return all(static_cast<int>(*lanes)); }
LYAPSIM_INLINE Place whole_in(Real x, int /*lane*/) { return static_cast<int>(x.high) + static_cast<int>(x.low); }
LYAPSIM_INLINE Real select(bool mask, Real yes, Real no) { return mask ? yes : no; }

LYAPSIM_INLINE Real uniform_of(unsigned word) {
  return joined(static_cast<float>(word >> 16U) * 0x1p-16F, (static_cast<float>(word & 0xFFFFU) + 0.5F) * 0x1p-32F);
}

// Knuth's exact sum, and Dekker's exact product.
LYAPSIM_INLINE Real operator+(Real a, Real b) {
  const float sum = a.high + b.high;
  const float taken = sum - a.high;
  return joined(sum, ((a.high - (sum - taken)) + (b.high - taken)) + (a.low + b.low));
}
LYAPSIM_INLINE Real operator*(Real a, Real b) {
  const float product = a.high * b.high;
  const float error = LYAPSIM_LIBM(fmaf)(a.high, b.high, -product);
  return joined(product, LYAPSIM_LIBM(fmaf)(a.high, b.low, LYAPSIM_LIBM(fmaf)(a.low, b.high, error)));
}
LYAPSIM_INLINE Real operator-(Real x) { return {-x.high, -x.low}; }
LYAPSIM_INLINE Real operator-(Real a, Real b) { return a + -b; }
LYAPSIM_INLINE Real operator/(Real a, Real b) {
  const float quotient = a.high / b.high;
  return joined(quotient, (a - Real(quotient, 0) * b).high / b.high);
}
LYAPSIM_INLINE Real multiply_add(Real a, Real b, Real c) { return a * b + c; }

LYAPSIM_INLINE bool operator==(Real a, Real b) { return a.high == b.high && a.low == b.low; }
LYAPSIM_INLINE bool operator!=(Real a, Real b) { return !(a == b); }
LYAPSIM_INLINE bool operator<(Real a, Real b) { return a.high < b.high || (a.high == b.high && a.low < b.low); }
LYAPSIM_INLINE bool operator<=(Real a, Real b) { return a < b || a == b; }
LYAPSIM_INLINE bool operator>(Real a, Real b) { return b < a; }

LYAPSIM_INLINE Real abs(Real x) { return x.high < 0 ? -x : x; }
LYAPSIM_INLINE Real floor(Real x) {
  const float high = LYAPSIM_LIBM(floorf)(x.high);
  return joined(high, high == x.high ? LYAPSIM_LIBM(floorf)(x.low) : 0);
}
LYAPSIM_INLINE Real sqrt(Real x) {
  const Real root(LYAPSIM_LIBM(sqrtf)(x.high), 0);
  return joined(root.high, (x - root * root).high / (2 * root.high));
}

// These are computed in doubles.
LYAPSIM_INLINE Real exp(Real x) { return LYAPSIM_LIBM(exp)(value_of(x)); }
LYAPSIM_INLINE Real log(Real x) { return LYAPSIM_LIBM(log)(value_of(x)); }
LYAPSIM_INLINE Real sin(Real x) { return LYAPSIM_LIBM(sin)(value_of(x)); }
LYAPSIM_INLINE Real cos(Real x) { return LYAPSIM_LIBM(cos)(value_of(x)); }
LYAPSIM_INLINE Real tanh(Real x) { return LYAPSIM_LIBM(tanh)(value_of(x)); }
LYAPSIM_INLINE Real power(Real a, Real b) { return LYAPSIM_LIBM(pow)(value_of(a), value_of(b)); }
LYAPSIM_INLINE Real truncated_remainder(Real a, Real b) { return LYAPSIM_LIBM(fmod)(value_of(a), value_of(b)); }

}  // namespace lyapsim::generated::pairs
