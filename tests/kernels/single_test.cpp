// The CPU runs single precision with the very code of a GPU thread.
#include <gmock/gmock.h>

#include "host/base/linear_algebra/dense.hpp"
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
}

}  // namespace
}  // namespace lyapsim::test
