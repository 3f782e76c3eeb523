// The paper's experiment at full size: six-state, 1,000 replications of 10⁶ iterations. The expected figures were
// measured with separate code, on other sample paths.
#include <gmock/gmock.h>

#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::AnyOf;
using testing::HasSubstr;

std::vector<Comparison> compare(const char* problem, Sampling sampling, std::initializer_list<const char*> algorithms) {
  Experiment experiment = experiment_with(algorithms);
  experiment.sampling = sampling;
  std::vector<Comparison> comparisons;
  for (const AlgorithmResult& a : run(Problem::load(problem), experiment).algorithms)
    comparisons.push_back(*a.comparison);
  return comparisons;
}

// Each ratio has a standard error of 2.2 %, so two independent ones differ by under 10 % with three to spare.
void expect_reading(const Comparison& c, Verdict verdict, double trace_ratio) {
  EXPECT_EQ(name(c.verdict), name(verdict)) << c.sentence;
  EXPECT_NEAR(c.trace_ratio->value, trace_ratio, 0.1 * trace_ratio);
}

// These take minutes, so they run on request. CI runs the first from the installed package.
class LongPaper : public testing::Test {
 protected:
  void SetUp() override {
    if (!full_tests()) GTEST_SKIP() << "Run tools/test --full.";
  }
};

TEST_F(LongPaper, SnrAndPolsaDAreOptimalAndOnlineNesaIsBiased) {
  const auto c = compare("six-state", Sampling::online, {"snr", "polsa-d", "nesa"});
  expect_reading(c[0], Verdict::agrees, 1.04);
  expect_reading(c[1], Verdict::agrees, 0.98);
  EXPECT_EQ(c[2].verdict, Verdict::biased);
  EXPECT_EQ(c[2].matches, false);
  EXPECT_NEAR(c[2].trace_ratio->value, 8, 2);
  EXPECT_THAT(c[2].sentence, HasSubstr("nearly tie in state 4"));
}

TEST_F(LongPaper, NesaAgreesOnAClock) {
  expect_reading(compare("six-state", Sampling::clock, {"nesa"})[0], Verdict::agrees, 1.04);
}

TEST_F(LongPaper, NesaMatchesItsBiasOnceTheNearTieIsGone) {
  const Comparison c = compare("six-state:reward-4-5=-100", Sampling::online, {"nesa:offset=200"})[0];
  expect_reading(c, Verdict::biased, 0.99);
  EXPECT_EQ(c.matches, true);
}

TEST_F(LongPaper, ZapAndPolsaAreOptimal) {
  const auto c = compare("six-state", Sampling::online, {"zap", "polsa"});
  expect_reading(c[0], Verdict::transient, 1.04);  // its mean still adds a fifth to one squared error
  EXPECT_EQ(c[0].matches, true);
  EXPECT_THAT(c[1].verdict, AnyOf(Verdict::agrees, Verdict::transient));
  EXPECT_NEAR(c[1].trace_ratio->value, 1.04, 0.1);
}

TEST_F(LongPaper, ScalarGainsAndAveragingAreSlowToSettle) {
  const auto c = compare("six-state", Sampling::online, {"sa:gain=150,offset=150", "sa:gain=70,offset=70", "averaged"});
  expect_reading(c[0], Verdict::agrees, 1.02);
  expect_reading(c[1], Verdict::transient, 1.40);
  expect_reading(c[2], Verdict::transient, 1.02);
  // An eigenvalue has a standard error of 4.5 %, and an offset one of about 0.05.
  EXPECT_NEAR(c[1].whitened_eigenvalues.back(), 6.3, 0.2 * 6.3);
  EXPECT_NEAR(*c[1].offset, 4.5, 0.25);
  EXPECT_NEAR(c[2].whitened_eigenvalues.back(), 3.35, 0.2 * 3.35);
  EXPECT_NEAR(*c[2].offset, 3.4, 0.25);
}

TEST_F(LongPaper, AnOffsetCuresTheHeavyTailOfNesa) {
  const auto c = compare("six-state", Sampling::iid, {"nesa", "nesa:offset=200"});
  EXPECT_EQ(c[0].verdict, Verdict::transient);
  EXPECT_GT(c[0].trace_ratio->value, 2);
  expect_reading(c[1], Verdict::agrees, 1.02);
}

}  // namespace
}  // namespace lyapsim::test
