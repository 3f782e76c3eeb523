#include "host/simulate/statistics/histogram.hpp"

#include <gmock/gmock.h>

#include <algorithm>
#include <random>

namespace lyapsim::test {
namespace {

Histogram binned(const std::vector<double>& values, std::size_t at_once) {
  Distributions all;
  for (std::size_t first = 0; first < values.size(); first += at_once) {
    Distributions more{.measures = {{}}};
    std::copy_n(&values[first], std::min(at_once, values.size() - first), std::back_inserter(more.measures[0].values));
    merge(all, more);
    put_in_bins(all, 1);
  }
  return all.measures.at(0);
}

// The noise of a level is up to 1/(2√count), or 0.0035 here.
TEST(Histograms, HaveQuantilesWellWithinTheNoiseAtAnyScaleAndInAnyOrder) {
  std::mt19937_64 dice(1);
  std::normal_distribution<double> gaussian;
  const std::array<double (*)(double), 5> laws{
      [](double z) { return z; }, [](double z) { return 1e9 + 1e-3 * z; }, [](double z) { return std::exp(60 * z); },
      [](double z) { return z > 3 ? 1e200 : 1e-30 * z; }, [](double z) { return -1 / (z * z); }};
  for (const auto law : laws) {
    std::vector<double> values(20'000);
    std::ranges::generate(values, [&] { return law(gaussian(dice)); });
    const Histogram histogram = binned(values, 64);
    std::ranges::sort(values);
    const Histogram in_order = binned(values, 7001);
    EXPECT_EQ(std::tie(histogram.shift, histogram.bins, histogram.counts),
              std::tie(in_order.shift, in_order.bins, in_order.counts));
    EXPECT_LE(histogram.bins.size(), kMostBins);
    const std::vector<double> quantiles = EmpiricalLaw(histogram).quantiles();
    for (std::size_t k = 0; k < kQuantileLevels.size(); ++k) {
      const auto below = static_cast<double>(std::ranges::lower_bound(values, quantiles[k]) - values.begin());
      EXPECT_NEAR(below / 20'000, kQuantileLevels.at(k), 0.0007) << &law - laws.data();
    }
    EXPECT_EQ(quantiles.back(), values.back());
  }
}

TEST(Histograms, KeepValuesThatRepeatExactly) {
  std::vector<double> values(10'000);
  for (std::size_t k = 0; k < values.size(); ++k) values[k] = k % 10 == 0 ? -0.3 : (k % 10 < 7 ? 0 : 1);
  const EmpiricalLaw law(binned(values, 256));
  EXPECT_THAT(law.quantiles(), testing::ElementsAre(-0.3, 0, 0, 1, 1, 1));
  EXPECT_NEAR(law.distance_to_gaussian(0, 1), 0.4, 1e-12);  // just below 0, where the Gaussian has 0.5 and the law 0.1
}

}  // namespace
}  // namespace lyapsim::test
