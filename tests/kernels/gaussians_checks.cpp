// The GPU's Gaussians, compiled for the host, against the formula in long doubles.
#include <gtest/gtest.h>

#include <numbers>
#include <random>

#include "kernels/cuda/device/gaussians.cuh"

namespace lyapsim::test {
namespace {

// Each factor is a series that is cut below rounding, and a few operations.
TEST(GpuGaussians, AreThoseOfBoxAndMullerToAFewRoundings) {
  std::vector<std::uint32_t> words;
  for (std::uint64_t power = 1; power <= UINT32_MAX; power *= 2) {
    for (const double edge : {1.0, std::numbers::sqrt2, 3.0, 5.0, 7.0, -1.0}) {
      for (const int step : {-1, 0, 1})
        words.push_back(static_cast<std::uint32_t>(std::llround(edge * static_cast<double>(power)) + step));
    }
  }
  for (std::mt19937 random(1); words.size() < 1000;) words.push_back(static_cast<std::uint32_t>(random()));
  long double worst = 0;
  for (const std::uint32_t radial : words) {
    const long double radius = std::sqrt(-2 * std::log((radial + 0.5L) * 0x1p-32L));
    for (const std::uint32_t angular : words) {
      const long double angle = 2 * std::numbers::pi_v<long double> * (angular + 0.5L) * 0x1p-32L;
      const normal::Pair found = cuda::gaussians_of(radial, angular);
      worst = std::max(
          {std::abs(found.first / radius - std::cos(angle)), std::abs(found.second / radius - std::sin(angle)), worst});
    }
  }
  EXPECT_LT(worst, 3 * std::numeric_limits<double>::epsilon());
}

}  // namespace
}  // namespace lyapsim::test
