#include "host/simulate/statistics/moments.hpp"

#include <gtest/gtest.h>

#include <random>

#include "host/base/linear_algebra/dense.hpp"
#include "tests/support/samples.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;

Checkpoint in_chunks(const MatrixXd& sample, std::int64_t scale, Detail detail = Detail::covariances,
                     bool backwards = false) {
  const std::vector<double> rows(sample.data(), sample.data() + sample.size());
  return test::checkpoint_of(rows, rows, std::vector<double>(sample.rows()), scale, detail, backwards);
}

TEST(Moments, DoNotDependOnTheOrderInWhichChunksArrive) {
  const MatrixXd sample = MatrixXd::Random(3, 64 * 21 + 5);
  EXPECT_EQ(in_chunks(sample, 1).error.covariance->values,
            in_chunks(sample, 1, Detail::covariances, true).error.covariance->values);
}

// Summing squares about zero would leave no digit here.
TEST(Moments, KeepTheirDigitsFarFromZero) {
  MatrixXd sample(2, 1001);
  for (int k = 0; k <= 1000; ++k) sample.col(k) << 1e9 + k * 0x1p-10, -1e9 - k * 0x1p-9;
  const double variance = 1001.0 * 1002 / 12 * 0x1p-20;
  const Spread spread = in_chunks(sample, 3).error;
  EXPECT_NEAR((*spread.covariance)(0, 0), 3 * variance, 1e-7);
  EXPECT_NEAR((*spread.covariance)(0, 1), -6 * variance, 1e-7);
  EXPECT_NEAR(in_chunks(sample, 3).mean_error[0], 1e9 + 500 * 0x1p-10, 1e-6);
  const Spread diagonal = in_chunks(sample, 3, Detail::variances).error;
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
    const Checkpoint moments = in_chunks(sample, 5);
    const Spread& s = moments.error;
    covered[0] += s.trace.interval.lower < 2 && 2 < s.trace.interval.upper ? 1 : 0;
    covered[1] += std::abs(s.variance[0] - 1) < s.variance_margin[0] ? 1 : 0;
    covered[2] += std::abs((*s.covariance)(0, 1)) < (*s.covariance_margin)(0, 1) ? 1 : 0;
    covered[3] += std::abs(moments.mean_error[0]) < moments.mean_error_margin[0] ? 1 : 0;
    gaussian_covered += std::abs(s.variance[0] - 1) < 1.96 * std::sqrt(2.0 / 2000) ? 1 : 0;
  }
  for (const int count : covered) {
    EXPECT_GE(count, 910);
    EXPECT_LE(count, 975);
  }
  EXPECT_LT(gaussian_covered, 700);
}

TEST(Moments, CountOverflowsAndKeepThemOutOfTheStatistics) {
  const Checkpoint checkpoint = test::checkpoint_of({11, NAN, 13, 1e200, -HUGE_VAL}, {1, 0, -1, 0, 0}, {10}, 100);
  EXPECT_EQ(checkpoint.overflowed, 3);
  EXPECT_EQ(checkpoint.mean_error[0], 2);
  EXPECT_EQ(checkpoint.error.trace.value, 200);
  EXPECT_EQ(checkpoint.increment.trace.value, 20'000);
}

}  // namespace
}  // namespace lyapsim
