// Every rule on every back end, against the reference.
#include <gtest/gtest.h>

#include "host/base/linear_algebra/dense.hpp"
#include "host/simulate/backend_check.hpp"
#include "tests/support/each_backend.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

TEST_P(EachBackend, EveryRuleEqualsTheReferenceInTwoDimensions) {
  for (const Sampling sampling : kSamplings) {
    expect_reference(Problem::load("garnet:states=1,actions=2,branching=1"), {every_algorithm(), sampling}, 0, 3,
                     {1, 2, 45});
    expect_reference(Problem::load("garnet:states=2,actions=1,branching=2"), {every_algorithm(), sampling}, 64, 35,
                     {1, 2, 45});
  }
}

// Many rewards are equal there, so pairs with like samples tie exactly, and rounding may break the tie either way.
// Such paths must stay few, from zero too.
TEST_P(EachBackend, EveryRuleEqualsTheReferenceOnSixState) {
  for (const Sampling sampling : kSamplings) {
    const Start start = sampling == Sampling::online ? Start::zero : Start::random;
    expect_reference(Problem::load("six-state"), {every_variant(), sampling, start}, 64, 3, {1, 2, 19, 150}, 0.05);
  }
}

TEST_P(EachBackend, EveryRuleEqualsTheReferenceInThirtyThreeDimensions) {
  for (const Sampling sampling : kSamplings) {
    expect_reference(Problem::load("garnet:states=11,actions=3"), {every_algorithm(), sampling}, 0, 2, {1, 70});
  }
}

TEST_P(EachBackend, LongEveryRuleEqualsTheReferenceOnTheLargeGraph) {
  const Problem problem = Problem::load(data_file("graph-117.csv"), {.discount = 0.8});
  for (const Sampling sampling : kSamplings)
    expect_reference(problem, {every_algorithm(), sampling}, 0, 2, {sampling == Sampling::clock ? 125 : 50}, 0.05);
}

TEST_P(EachBackend, EveryRuleEqualsTheReferenceOnRandomModels) {
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    const int size = static_cast<int>(seed);
    const Problem problem =
        Problem::from_transitions(random_transitions(seed, 1 + size, 1 + 2 * size, seed % 2 == 1), 0.17 * size);
    expect_reference(problem, {every_variant(), kSamplings.at(seed % 3), Start::random, seed}, 0, 1 + size % 3,
                     {1, 7, 130});
  }
}

TEST_P(EachBackend, EveryRuleEqualsTheReferenceWithFeaturesAndOnLinearProblems) {
  for (const char* problem :
       {"td:lambda=0.6", "garnet:states=7,features=9,skew=0.3", "least-squares", "logistic:dimension=2",
        "linear:dimension=9", "mixture:dimension=3,stickiness=0.5", "linear:dimension=1"}) {
    SCOPED_TRACE(problem);
    expect_reference(Problem::load(problem), {every_variant()}, 128, 2, {1, 2, 60});
  }
  expect_reference(Problem::load("linear:dimension=34"), {{"snr", "polsa", "polsa-d", "nesa"}}, 0, 2, {6});
}

// This direction of Baird's weights changes no state's value, and a random start has some of it.
TEST_P(EachBackend, DependentFeaturesAreMeasuredOnTheIdentifiedPart) {
  const Eigen::VectorXd unidentified{{1, 1, 1, 1, 1, 1, 4, -2}};
  const Problem problem = Problem::load("baird-td");
  const Recipe recipe{{"sa:gain=0.1", "averaged:gain=0.1", "polsa:zeta=0.01"}};
  expect_reference(problem, recipe, 0, 2, {1, 60});
  const Plan plan = plan_of(problem, recipe);
  ASSERT_GT(std::abs(view(plan.initial_theta).dot(unidentified)), 0.01);
  const auto own = simulator(plan);
  own->start({0, 1});
  own->observe(60);
  for (int m = 0; m < std::ssize(plan.algorithms); ++m) {
    const std::vector<double> theta = own->snapshot(m).theta;
    EXPECT_LT(std::abs(view(theta).dot(unidentified)), 1e-12 * view(theta).norm());
  }
}

// Entries of 1 and −1 cancel, which leaves the sum at its tiny prior.
TEST_P(EachBackend, TheGuardLeavesOutSamplesThatMakeTheSumSingular) {
  const Problem list =
      Problem::from_arrays({{"A", {{2}, {-1, 1}}}, {"b", {{2}, {1, 2}}}, {"probability", {{2}, {0.7, 0.3}}}});
  const Problem chain = Problem::from_arrays(
      {{"P", {{2, 2}, {0.5, 0.5, 0.5, 0.5}}}, {"R", {{2}, {1, 2}}}, {"features", {{2}, {1, 3}}}}, {.discount = 0.5});
  for (const Problem& problem : {list, chain}) {
    expect_reference(problem, {{"snr"}}, 0, 35, {40});
    const Plan plan = plan_of(problem, {{"snr"}});
    const auto own = simulator(plan);
    own->start({0, 35});
    own->observe(40);
    EXPECT_GT(std::ranges::max(own->snapshot(0).guarded), 0);
  }
}

TEST_P(EachBackend, SinglePrecisionFollowsTheReference) {
  for (const Sampling sampling : kSamplings) {
    expect_reference(Problem::load("garnet:states=6"),
                     {every_variant(), sampling, Start::random, 7, Precision::single_precision}, 0, 2, {1, 90});
  }
}

TEST_P(EachBackend, SeedsAndReplicationsUseAllSixtyFourBits) {
  for (const Problem& problem : {uneven(), Problem::load("linear")}) {
    expect_reference(problem, {{"sa", "polsa-d"}, {}, Start::random, 0xFEDCBA9876543210}, (std::int64_t{5} << 32U) + 64,
                     3, {140});
  }
}

TEST_P(EachBackend, TheComparisonNoticesASlightlyDifferentRule) {
  const Plan other = plan_of(uneven(), {{"nesa:zeta=0.9999"}});
  EXPECT_EQ(Expectation(plan_of(uneven(), {{"nesa"}}), 0, 8, {100}).check(*simulator(other)).wrong, 8);
}

}  // namespace
}  // namespace lyapsim::test
