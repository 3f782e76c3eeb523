#pragma once

#include <platform.cuh>

#include "kernels/core/random/normal.hpp"

// normal::from_words, to rounding, in half the operations. A word is never a special case of the logarithm, and its
// top bits give the quadrant of an angle with no arithmetic.
namespace lyapsim::cuda {

// 1/kFirst + z/(kFirst + 2) + … + zᵏ/19
template <int kFirst>
__device__ __forceinline__ double artanh_series(double z) {
  if constexpr (kFirst == 19) {
    return 1.0 / kFirst;
  } else {
    return std::fma(artanh_series<kFirst + 2>(z), z, 1.0 / kFirst);
  }
}

// The terms of the sine or the cosine from the power kPower on, over that power of x, where z = x².
template <int kPower, std::int64_t kSignedFactorial>
__device__ __forceinline__ double trigonometric_series(double z) {
  if constexpr (kPower >= 15) {
    return 1.0 / kSignedFactorial;
  } else {
    constexpr std::int64_t kNext = -kSignedFactorial * (kPower + 1) * (kPower + 2);
    return std::fma(trigonometric_series<kPower + 2, kNext>(z), z, 1.0 / kSignedFactorial);
  }
}

// −2 log u. With u = 2ᵏ·m, and m within a factor √2 of 1, log m is 2 artanh((m − 1) / (m + 1)).
__device__ __forceinline__ double squared_radius(std::uint32_t word) {
  constexpr int kRootHalf = 0x3FE6A09E;  // the high half of its bits
  constexpr double kLogTwo = 0.693147180559945309417;
  const double x = word + 0.5;
  const int exponent = (__double2hiint(x) - kRootHalf) >> 20;
  const double m = __hiloint2double(__double2hiint(x) - exponent * (1 << 20), __double2loint(x));
  const double s = (m - 1) * (1 / (m + 1));
  return std::fma(-4 * s, artanh_series<1>(s * s), (32 - exponent) * (2 * kLogTwo));
}

__device__ __forceinline__ normal::Pair gaussians_of(std::uint32_t radial, std::uint32_t angular) {
  constexpr std::uint32_t kEighth = 1U << 29U;  // of a turn
  constexpr double kUnit = normal::kTurn * normal::kWordScale;
  const std::uint32_t quadrant = (angular + kEighth) >> 30U;
  const double x =
      std::fma(static_cast<double>(static_cast<std::int32_t>(angular - (quadrant << 30U))), kUnit, kUnit / 2);
  const double sine = x * trigonometric_series<1, 1>(x * x);
  const double cosine = trigonometric_series<0, 1>(x * x);
  const double radius = std::sqrt(squared_radius(radial));
  const auto with_sign = [](double size, std::uint32_t top_bit) {
    return __hiloint2double(__double2hiint(size) ^ static_cast<int>(top_bit & 0x80000000U), __double2loint(size));
  };
  const bool turned = quadrant % 2 != 0;
  return {with_sign(radius * (turned ? sine : cosine), (quadrant + 1) << 30U),
          with_sign(radius * (turned ? cosine : sine), quadrant << 30U)};
}

}  // namespace lyapsim::cuda
