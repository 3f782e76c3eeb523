#include "host/statistics/moments.hpp"

#include <gtest/gtest.h>

#include <random>

#include "host/statistics/recorder.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;

Moments in_chunks(const MatrixXd& sample, Detail detail = Detail::covariances) {
  Moments moments(sample.rows(), detail);
  for (Eigen::Index first = 0; first < sample.cols(); first += 64) {
    moments.add(sample.middleCols(first, std::min<Eigen::Index>(64, sample.cols() - first)));
  }
  return moments;
}

// Summing squares about zero would leave no digit here.
TEST(Moments, KeepTheirDigitsFarFromZero) {
  MatrixXd sample(2, 1001);
  for (int k = 0; k <= 1000; ++k) sample.col(k) << 1e9 + k * 0x1p-10, -1e9 - k * 0x1p-9;
  const double variance = 1001.0 * 1002 / 12 * 0x1p-20;
  const Spread spread = in_chunks(sample).spread(3);
  EXPECT_NEAR((*spread.covariance)(0, 0), 3 * variance, 1e-7);
  EXPECT_NEAR((*spread.covariance)(0, 1), -6 * variance, 1e-7);
  EXPECT_NEAR(in_chunks(sample).mean()[0], 1e9 + 500 * 0x1p-10, 1e-6);
  const Spread diagonal = in_chunks(sample, Detail::variances).spread(3);
  EXPECT_FALSE(diagonal.covariance);
  EXPECT_NEAR(diagonal.trace.value, spread.trace.value, 1e-12);
  EXPECT_NEAR(diagonal.variance_margin[1], (*spread.covariance_margin)(1, 1), 1e-12);
}

// Like an increment, the sample is mostly zero: its kurtosis is 15. Of 1,000 intervals at 95 %, the share that covers
// has a standard deviation of 0.7 %, and skewness costs up to 2 % more. A Gaussian interval would cover 54 %.
TEST(Moments, IntervalsCoverWithoutAssumingAGaussian) {
  constexpr int kTrials = 1000;
  std::mt19937_64 random(1);
  std::normal_distribution normal;
  std::array<int, 4> covered{};
  int gaussian_covered = 0;
  for (int trial = 0; trial < kTrials; ++trial) {
    MatrixXd sample = MatrixXd::Zero(2, 2000);
    for (int k = 0; k < sample.cols(); ++k) {
      if (random() % 5 == 0) sample.col(k) << normal(random), normal(random);
    }
    const Moments moments = in_chunks(sample);
    const Spread s = moments.spread(5);
    covered[0] += s.trace.interval.lower < 2 && 2 < s.trace.interval.upper ? 1 : 0;
    covered[1] += std::abs(s.variance[0] - 1) < s.variance_margin[0] ? 1 : 0;
    covered[2] += std::abs((*s.covariance)(0, 1)) < (*s.covariance_margin)(0, 1) ? 1 : 0;
    covered[3] += std::abs(moments.mean()[0]) < moments.mean_margin()[0] ? 1 : 0;
    gaussian_covered += std::abs(s.variance[0] - 1) < 1.96 * std::sqrt(2.0 / 2000) ? 1 : 0;
  }
  for (const int count : covered) {
    EXPECT_GE(count, 910);
    EXPECT_LE(count, 975);
  }
  EXPECT_LT(gaussian_covered, 700);
}

TEST(Recorder, CountsOverflowsAndKeepsThemOutOfTheStatistics) {
  Recorder recorder({10}, Detail::covariances);
  recorder.add({.theta = {11, NAN, 13, 1e200, -INFINITY}, .increment = {1, 0, -1, 0, 0}});
  const Checkpoint checkpoint = recorder.finish(100, 1);
  EXPECT_EQ(checkpoint.overflowed, 3);
  EXPECT_EQ(checkpoint.mean_error[0], 2);
  EXPECT_EQ(checkpoint.error.trace.value, 200);
  EXPECT_EQ(checkpoint.increment.trace.value, 20'000);
}

}  // namespace
}  // namespace lyapsim
