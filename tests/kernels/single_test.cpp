// The CPU runs single precision with the very code of a GPU thread.
#include <gmock/gmock.h>

#include <random>

#include "host/base/linear_algebra/dense.hpp"
#include "kernels/core/generated/float_pairs.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

// On the same paths, few replications show a difference as well as many do.
void expect_double_covariance(Sampling sampling, int replications, std::initializer_list<const char*> algorithms) {
  Experiment experiment = experiment_with(algorithms);
  experiment.backend = Backend::cpu;
  experiment.sampling = sampling;
  experiment.replications = replications;
  const Result expected = run(Problem::load("six-state"), experiment);
  experiment.precision = Precision::single_precision;
  const Result single = run(Problem::load("six-state"), experiment);
  for (std::size_t a = 0; a < algorithms.size(); ++a) {
    const auto covariance = [&](const Result& result) {
      return view(*result.algorithms[a].checkpoints.back().error.covariance);
    };
    const double difference = (covariance(single) - covariance(expected)).norm() / covariance(expected).norm();
    std::cout << single.algorithms[a].label << " differs by " << difference << '\n';
    EXPECT_LT(difference, 0.01) << single.algorithms[a].label;
    EXPECT_GT(difference, 0);
  }
}

TEST(LongSingle, TheCovarianceAtAMillionStepsIsWithinOnePerCentOfDouble) {
  expect_double_covariance(Sampling::online, 8, {"watkins:gain=5,offset=5", "polsa-d"});
  expect_double_covariance(Sampling::clock, 8, {"nesa"});
}

TEST(LongSingle, SoItIsForEveryOtherRule) {
  if (!full_tests()) GTEST_SKIP() << "Run tools/test --full.";
  expect_double_covariance(Sampling::online, 32,
                           {"sa:gain=150,offset=150", "averaged", "polsa", "polsa-d", "zap", "snr-ideal:offset=200",
                            "polsa-ideal:offset=200", "heavy-ball:gain=15,offset=150"});
}

TEST(Single, ARuleThatItCannotFollowIsRefusedWithTheReason) {
  Experiment experiment;
  experiment.precision = Precision::single_precision;
  EXPECT_THAT(refusal([&] { run(uneven(), experiment); }), testing::HasSubstr("'snr' cannot run in single precision"));
  experiment.algorithms = {Algorithm("sa")};
  EXPECT_THAT(refusal([&] { run(Problem::load("linear"), experiment); }), testing::HasSubstr("tabular"));
  experiment.algorithms = {Algorithm::from_equations("theta += f(theta) / (abs(reward) + 1e-300)")};
  EXPECT_THAT(refusal([&] { run(uneven(), experiment); }), testing::HasSubstr("it reads 1e-300"));
  for (const std::string size : {"max(exp(-theta))", "sigmoid(theta[0])", "0.5 ^ visits"}) {
    experiment.algorithms = {Algorithm::from_equations("theta += f(theta) * " + size)};
    EXPECT_THAT(refusal([&] { run(uneven(), experiment); }), testing::HasSubstr("an exponent that depends on a state"));
  }
}

// Each operation is within a few units of 2⁻⁴⁸, where floats alone would give 2⁻²⁴.
TEST(Single, PairsOfFloatsKeepTheirDigitsAndSurviveSaving) {
  using namespace generated::pairs;
  std::mt19937_64 random(1);
  const auto draw = [&] {
    return Real(std::ldexp(std::normal_distribution()(random), static_cast<int>(random() % 60) - 30));
  };
  for (int k = 0; k < 20'000; ++k) {
    const Real a = draw();
    const Real b = k % 4 == 0 ? draw() * 1e-9 - a : draw();
    const double x = value_of(a);
    const double y = value_of(b);
    ASSERT_NEAR(value_of(a + b), x + y, 0x1p-44 * (std::abs(x) + std::abs(y)));
    ASSERT_NEAR(value_of(a * b) / (x * y), 1, 0x1p-44);
    ASSERT_NEAR(value_of(a / b) / (x / y), 1, 0x1p-44);
    ASSERT_NEAR(value_of(sqrt(abs(a))) / std::sqrt(std::abs(x)), 1, 0x1p-44);
    ASSERT_EQ(value_of(floor(a)), std::floor(x));
    ASSERT_EQ(a < b, x < y);
    const Real kept = settled(a + b * 1e-12);
    ASSERT_TRUE(loaded(packed(value_of(kept))) == kept);
  }
  EXPECT_EQ(value_of(Real(-HUGE_VAL) + Real(1.5)), -HUGE_VAL);
  EXPECT_EQ(value_of(Real(1.5) / Real(HUGE_VAL)), 0);
  EXPECT_EQ(value_of(sqrt(Real(0.0))), 0);
  EXPECT_EQ(whole_in(all(123'456'789), 0), 123'456'789);
}

}  // namespace
}  // namespace lyapsim::test
