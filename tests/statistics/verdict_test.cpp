#include "host/judge/verdicts/verdict.hpp"

#include <gmock/gmock.h>

#include <random>

#include "host/base/linear_algebra/dense.hpp"
#include "host/judge/verdicts/match.hpp"
#include "tests/support/calibration.hpp"
#include "tests/support/samples.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using testing::HasSubstr;

constexpr int kDimension = 18;
constexpr std::int64_t kIterations = 1'000'000;

// The truth, in coordinates in which the prediction is a standard Gaussian.
struct Truth {
  double all = 1;    // the variance in every direction
  double one = 1;    // a further factor in one direction
  double shift = 0;  // of the first coordinate's mean
};

// Gaussian samples against a prediction whose variances span four orders of magnitude.
class Synthetic {
 public:
  explicit Synthetic(std::uint64_t seed, int rank = kDimension) : random_(seed), root_(kDimension, rank) {
    for (int j = 0; j < rank; ++j) {
      for (int i = 0; i < kDimension; ++i)
        root_(i, j) = ((i == j ? 1 : 0) + 0.1 * normal_(random_)) * std::pow(0.77, j);
    }
    prediction = {.status = PredictionStatus::finite,
                  .covariance = to_matrix(root_ * MatrixXd(root_.transpose())),
                  .bias = std::vector<double>(kDimension)};
  }

  [[nodiscard]] double deviation(std::int64_t iteration) const {
    return root_.row(0).norm() / std::sqrt(static_cast<double>(iteration));
  }

  MatrixXd errors(const Truth& truth, std::int64_t replications, std::int64_t iteration) {
    MatrixXd z(root_.cols(), replications);
    const double spread = std::sqrt(truth.all / static_cast<double>(iteration));
    std::generate_n(z.data(), z.size(), [&] { return spread * normal_(random_); });
    z.row(static_cast<Eigen::Index>(random_() % z.rows())) *= std::sqrt(truth.one);
    MatrixXd errors = root_ * z;
    errors.row(0).array() += truth.shift * deviation(iteration);
    return errors;
  }

  Checkpoint sample(const Truth& truth, std::int64_t replications, std::int64_t iteration) {
    const MatrixXd columns = errors(truth, replications, iteration);
    const std::vector<double> rows(columns.data(), columns.data() + columns.size());
    return test::checkpoint_of(rows, rows, std::vector<double>(kDimension), iteration);
  }

  Comparison compare(const Truth& now, const Truth& before, std::int64_t replications = 1000, double tolerance = 0.1) {
    const Checkpoint earlier = sample(before, replications, kIterations / 10);
    return judge({prediction, sample(now, replications, kIterations), &earlier, replications, tolerance, 1});
  }

  Prediction prediction;

 private:
  std::mt19937_64 random_;
  std::normal_distribution<double> normal_;
  MatrixXd root_;
};

int count_verdicts(Verdict verdict, const Truth& truth, int seeds) {
  int count = 0;
  for (int seed = 0; seed < seeds; ++seed) count += Synthetic(seed).compare(truth, truth).verdict == verdict ? 1 : 0;
  return count;
}

TEST(LongCalibration, AnExactPredictionAgreesForNinetyNinePerCentOfSeeds) {
  EXPECT_GE(count_verdicts(Verdict::agrees, {}, 500), 495);
}

TEST(Calibration, ExtendedAWrongPredictionAgreesForAtMostOnePerCent) {
  for (const Truth& truth : {Truth{.all = 1.25}, {.all = 0.8}, {.one = 2}, {.one = 0.5}}) {
    EXPECT_LE(count_verdicts(Verdict::agrees, truth, 200), 2) << truth.all << " " << truth.one;
  }
}

TEST(LongCalibration, ALastingErrorIsNotCalledTransient) {
  for (const Truth& truth : {Truth{.all = 1.25}, {.one = 50}, {.shift = 3}}) {
    EXPECT_GE(count_verdicts(Verdict::disagrees, truth, 100), 98) << truth.all << " " << truth.one;
  }
}

TEST(LongCalibration, AgreementIsAboutSizeNotSignificance) {
  EXPECT_EQ(Synthetic(1).compare({}, {}, 100'000).verdict, Verdict::agrees);
  EXPECT_EQ(Synthetic(2).compare({.all = 1.05}, {.all = 1.05}, 100'000).verdict, Verdict::agrees);
  EXPECT_EQ(Synthetic(2).compare({.all = 1.05}, {.all = 1.05}, 100'000, 0.01).verdict, Verdict::disagrees);
  EXPECT_EQ(Synthetic(3).compare({.one = 1.25}, {.one = 1.25}, 100'000).verdict, Verdict::disagrees);
}

TEST(Verdict, TwentyReplicationsAreInconclusive) {
  for (const Truth& truth : {Truth{}, {.all = 5}}) {
    const Comparison comparison = Synthetic(1).compare(truth, truth, 20);
    EXPECT_EQ(comparison.verdict, Verdict::inconclusive);
    EXPECT_THAT(comparison.sentence, HasSubstr("replications=150 or more"));
  }
  EXPECT_EQ(Synthetic(1).compare({}, {}, 150).verdict, Verdict::agrees);
}

TEST(Verdict, AShrinkingGapIsTransient) {
  const Comparison lagging = Synthetic(1).compare({.one = 600}, {.one = 6000});
  EXPECT_EQ(lagging.verdict, Verdict::transient);
  EXPECT_THAT(lagging.sentence, HasSubstr("in 1 of 18 directions"));
  EXPECT_EQ(Synthetic(1).compare({.shift = 2}, {.shift = 4}).verdict, Verdict::transient);
  EXPECT_EQ(Synthetic(1).compare({.one = 6000}, {.one = 600}).verdict, Verdict::disagrees);
}

TEST(Verdict, ASingularPredictionIsJudgedOnItsRange) {
  const Comparison comparison = Synthetic(1, 5).compare({}, {});
  EXPECT_EQ(comparison.verdict, Verdict::agrees);
  EXPECT_EQ(comparison.whitened_eigenvalues.size(), 5);
  EXPECT_EQ(Synthetic(1, 5).compare({.one = 2}, {.one = 2}).verdict, Verdict::disagrees);
}

TEST(Verdict, ABiasIsNamedOnlyIfTheRunShowsOne) {
  Synthetic synthetic(1);
  (*synthetic.prediction.bias)[0] = 5 * synthetic.deviation(kIterations);
  const Comparison matching = synthetic.compare({.shift = 5}, {});
  EXPECT_EQ(matching.verdict, Verdict::biased);
  EXPECT_EQ(matching.matches, true);
  const Comparison smaller = synthetic.compare({.shift = 2}, {});
  EXPECT_EQ(smaller.verdict, Verdict::biased);
  EXPECT_EQ(smaller.matches, false);
  EXPECT_EQ(synthetic.compare({}, {}).verdict, Verdict::disagrees);
  (*synthetic.prediction.bias)[0] /= 10;
  EXPECT_EQ(synthetic.compare({.shift = 0.5}, {}).verdict, Verdict::biased);  // it adds 25 % to the squared error
  (*synthetic.prediction.bias)[0] /= 2;
  EXPECT_EQ(synthetic.compare({.shift = 0.25}, {}).verdict, Verdict::agrees);
}

// A shift of 0.3 deviations adds 9 % to the squared error, and one of 0.55 adds 30 %.
TEST(LongCalibration, AMeanAgreesJustIfItAddsNoMoreThanTheTolerance) {
  EXPECT_GE(count_verdicts(Verdict::agrees, {.shift = 0.3}, 100), 98);
  EXPECT_EQ(count_verdicts(Verdict::agrees, {.shift = 0.55}, 100), 0);
}

TEST(Calibration, ExtendedRealRunsAreNeverWronglyJudgedAndAPlantedFaultIsFound) {
  int agreed = 0;
  for (std::uint64_t number = 0; number < 18; ++number) {
    for (const auto& [problem, algorithm, sound, faulty] : test::calibrate(number, 256, 20'000)) {
      SCOPED_TRACE(algorithm + " on " + problem);
      EXPECT_NE(sound.verdict, Verdict::disagrees) << sound.sentence;
      EXPECT_EQ(sound.cause.has_value(), sound.verdict != Verdict::agrees);
      EXPECT_NE(faulty.verdict, Verdict::agrees);
      if (sound.verdict != Verdict::agrees) continue;
      ++agreed;
      EXPECT_EQ(faulty.verdict, Verdict::disagrees) << faulty.sentence;
    }
  }
  EXPECT_GE(agreed, 18);
}

TEST(Verdict, AFewWildReplicationsAreSetAsideAndTheRestCompared) {
  for (const double bulk_variance : {1.0, 2.0}) {
    Synthetic synthetic(1);
    MatrixXd errors = synthetic.errors({.all = bulk_variance}, 1000, kIterations);
    errors.leftCols(3) *= 300;
    const Checkpoint last = moments_of(errors, kIterations, 1);
    const Comparison comparison = judge({synthetic.prediction, last, nullptr, 1000, 0.1, 1, nullptr, errors});
    EXPECT_EQ(comparison.cause, Cause::heavy_tail);
    EXPECT_EQ(comparison.bulk->outliers, 3);
    EXPECT_EQ(comparison.bulk->matches, bulk_variance == 1);
    EXPECT_NEAR(comparison.bulk->variance_ratio, bulk_variance, 0.1 * bulk_variance);
  }
  Synthetic gaussian(2);
  const MatrixXd errors = gaussian.errors({.one = 600}, 1000, kIterations);
  EXPECT_FALSE(
      judge({gaussian.prediction, moments_of(errors, kIterations, 1), nullptr, 1000, 0.1, 1, nullptr, errors}).bulk);
}

TEST(Verdict, TheFirstThatAppliesWins) {
  Synthetic synthetic(1);
  synthetic.prediction = {.status = PredictionStatus::infinite, .rate = -0.5};
  const Comparison slow = synthetic.compare({.all = std::sqrt(10.0)}, {});
  EXPECT_EQ(slow.verdict, Verdict::infinite);
  EXPECT_NEAR(*slow.measured_rate, -0.5, 0.05);
  EXPECT_EQ(synthetic.compare({}, {}).verdict, Verdict::disagrees);  // its error falls as 1 / n
  EXPECT_EQ(synthetic.compare({}, {}, 20).verdict, Verdict::inconclusive);
  synthetic.prediction = {};
  EXPECT_EQ(synthetic.compare({}, {}, 20).verdict, Verdict::no_prediction);
  EXPECT_EQ(synthetic.compare({.all = 1e30}, {}, 20).verdict, Verdict::diverged);
}

}  // namespace
}  // namespace lyapsim
