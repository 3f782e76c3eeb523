// One set of tests for every back end: each instruction set, a real GPU, and the CUDA code on the host's stand-in.
#include <gmock/gmock.h>

#include "host/linear_algebra/dense.hpp"
#include "host/plan/fast_paths.hpp"
#include "host/simulation/backend_check.hpp"
#include "host/simulation/backends.hpp"
#include "kernels/cpu/measure.hpp"
#include "kernels/cpu/simulator.hpp"
#include "kernels/rules/zap.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/models.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

constexpr std::array kSamplings{Sampling::online, Sampling::iid, Sampling::clock};

struct Machine {
  const char* name;
  InstructionSet instructions = InstructionSet::automatic;  // of the CPU; automatic for CUDA
  std::optional<std::string> stand_in;
};

// A stand-in with a tiny multiprocessor is full at once, and so gives a thread to each replication where it can.
const std::array kMachines{Machine{"avx512", InstructionSet::avx512},
                           Machine{"avx2", InstructionSet::avx2},
                           Machine{"portable", InstructionSet::portable},
                           Machine{"gpu"},
                           Machine{"stand_in_sm75", {}, "sm=75"},
                           Machine{"stand_in_sm90_reversed", {}, "sm=90 reversed=1"},
                           Machine{"stand_in_full", {}, "sm=75 multiprocessors=1 threads=4 reversed=1"}};

class EachBackend : public testing::TestWithParam<Machine> {
 protected:
  void SetUp() override {
    if (on_cpu()) LYAPSIM_NEED_INSTRUCTIONS(GetParam().instructions);
    const std::optional<std::string> why = on_cpu() ? std::nullopt : CudaModule::absence();
    if (why && GetParam().stand_in) LYAPSIM_MISSING("The CUDA toolkit");
    if (why) GTEST_SKIP() << "There is no GPU: " << *why;
  }

  static bool on_cpu() { return GetParam().instructions != InstructionSet::automatic; }

  static std::unique_ptr<Simulator> simulator(const Plan& plan, std::int64_t steps_per_launch = 37) {
    return make_simulator(plan,
                          {on_cpu() ? Backend::cpu : Backend::cuda, GetParam().instructions, 1, 0, steps_per_launch});
  }

  static void expect_reference(const Problem& problem, Recipe recipe, std::int64_t first, std::int64_t count,
                               const std::vector<std::int64_t>& steps, double excusable_share = 0) {
    SCOPED_TRACE(testing::Message() << "d = " << problem.dimension() << ", "
                                    << name(recipe.sampling.value_or(Sampling::online)));
    const Plan plan = plan_of(problem, recipe);
    recipe.algorithms = those_that_run(problem, recipe);  // so that the reference has the same
    recipe.precision = Precision::double_precision;
    const Expectation::Outcome outcome =
        Expectation(plan_of(problem, recipe), first, count, steps)
            .check(*simulator(plan), plan.single() ? Expectation::kSingleRounding : Expectation::kDoubleRounding);
    EXPECT_EQ(outcome.wrong, 0) << outcome.first_fault;
    EXPECT_LE(outcome.excused, excusable_share * outcome.paths);
  }

 private:
  CudaModule module_{GetParam().stand_in};
};

INSTANTIATE_TEST_SUITE_P(On, EachBackend, testing::ValuesIn(kMachines),
                         [](const auto& each) { return each.param.name; });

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

// Long enough for the fast paths to take every turn.
TEST_P(EachBackend, LongFastPathsEqualTheReferenceThroughPolicyChanges) {
  for (const double gap : {3.0, 0.1, 1e-3}) {
    const Problem problem = Problem::from_transitions(with_twins(random_transitions(3, 3, 1), gap), 0.5);
    if (on_cpu()) {
      expect_reference(problem, {{"snr", "zap", "nesa", "polsa-d", "watkins"}}, 0, 2,
                       {96, 97, 98, 1000, 1001, 9000, 30'000});
    } else {
      expect_reference(problem, {{"snr"}}, 0, 2, {96, 97, 98, 1000, 1001, 9000});
    }
  }
}

// One wrong greedy choice would show in every later iterate.
TEST_P(EachBackend, LongFrozenSnrEqualsTheReferenceOnRandomModels) {
  for (std::uint64_t seed = 0; seed < (on_cpu() ? 12 : 2); ++seed) {
    const double discount = std::array{0.9, 0.2, 0.99, 0.7}.at(seed % 4);
    const Problem problem =
        Problem::from_transitions(random_transitions(seed, 3 + static_cast<int>(seed % 5), 4, seed % 3 == 1), discount);
    expect_reference(problem, {{"snr"}, kSamplings.at(seed % 3), Start::random, seed}, 0, 3, {700, 4000});
  }
}

// Each action has a twin of the same value, or there is a noiseless end with many actions.
TEST_P(EachBackend, ExtendedTrackingSnrEqualsTheReferenceAtExactTies) {
  for (std::uint64_t seed = 0; seed < (on_cpu() ? 24 : 2); ++seed) {
    std::vector<Transition> transitions = random_transitions(seed, 2 + static_cast<int>(seed % 4), 2, seed % 3 == 1);
    if (seed % 4 == 1) {
      transitions.front().next_state = "end";
      for (const char* action : {"a", "b", "c"}) transitions.push_back({"end", action, "end", 1, 2});
    }
    if (seed % 8 != 5) transitions = with_twins(transitions, seed % 8 == 6 ? 1e-3 : 0);
    const Problem problem = Problem::from_transitions(transitions, std::array{0.9, 0.5, 0.99}.at(seed % 3));
    const Plan plan = plan_of(problem, {{"snr"}, kSamplings.at(seed % 4 == 1 ? 1 : seed / 3 % 3), Start::random, seed});
    ASSERT_EQ(fast_path_of(plan, plan.algorithms[0]).representation, Representation::tracking) << seed;
    const Expectation::Outcome outcome =
        Expectation(plan, 0, 2, {1, 300, 301, on_cpu() ? 30'000 : 2500}).check(*simulator(plan));
    EXPECT_EQ(outcome.wrong + outcome.excused, 0) << seed << " " << outcome.first_fault;
    const auto theta_after = [&](std::int64_t plain_steps, std::int64_t observed_steps) {
      const auto own = simulator(plan, 0);
      own->start({0, 1});
      own->advance(plain_steps);
      if (observed_steps > 0) own->observe(observed_steps);
      own->advance(1);
      own->observe(1);
      return own->snapshot(0).theta;
    };
    EXPECT_EQ(theta_after(1500, 0), theta_after(100, 1400)) << seed << ": observed steps take no fast loop";
  }
}

// Every third outcome wins or loses for good. A prize with noise is given no small weight, but any weight must be
// right.
TEST_P(EachBackend, ExtendedTrackingSnrEqualsTheReferenceWithAbsorbingStatesOfAnyWeight) {
  for (std::uint64_t seed = 0; seed < (on_cpu() ? 12 : 2); ++seed) {
    std::vector<Transition> transitions = random_transitions(seed, 2 + static_cast<int>(seed % 4), 2, seed % 3 == 2);
    for (std::size_t k = 0; k < transitions.size(); k += 3) transitions[k].next_state = k % 2 == 0 ? "won" : "lost";
    transitions = with_twins(transitions, seed % 4 == 2 ? 1e-2 : 0);
    const double noise = seed % 2 == 0 ? 0 : 3;
    transitions.push_back({"lost", "a", "lost", 1, 0});
    for (const char* action : {"a", "b", "c"}) {
      for (const double reward : {1 - noise, 1 + noise}) transitions.push_back({"won", action, "won", 0.5, reward});
    }
    const Problem problem = Problem::from_transitions(transitions, std::array{0.99, 0.9, 0.999}.at(seed % 3));
    Plan plan = plan_of(problem, {{"snr"}, kSamplings.at(1 + seed / 6), Start::random, seed});
    ASSERT_EQ(fast_path_of(plan, plan.algorithms[0]).representation, Representation::tracking) << seed;
    std::vector<double>& weights = std::get<TabularTables<double>>(plan.model).weights;
    EXPECT_EQ(std::ranges::count_if(weights, [](double weight) { return weight < 0.2; }), noise == 0 ? 4 : 1) << seed;
    for (std::size_t pair = 0; noise != 0 && pair < weights.size(); ++pair) {
      if (problem.labels()[pair].starts_with("(won")) weights[pair] = 0.01;
    }
    const Expectation::Outcome outcome =
        Expectation(plan, 0, 2, {1, 300, 301, on_cpu() ? 20'000 : 2500}).check(*simulator(plan));
    EXPECT_EQ(outcome.wrong + outcome.excused, 0) << seed << " " << outcome.first_fault;
  }
}

// The lanes of a group begin to count at different steps.
TEST_P(EachBackend, LongCountingLstdEqualsTheReference) {
  for (const char* name : {"garnet:states=6,actions=1,features=3", "td", "least-squares:dimension=2"}) {
    SCOPED_TRACE(name);
    const Plan plan = plan_of(Problem::load(name), {{"snr"}});
    ASSERT_EQ(fast_path_of(plan, plan.algorithms[0]).representation, Representation::counting);
    expect_reference(Problem::load(name), {{"snr"}}, 0, on_cpu() ? 11 : 1, {1, 64, 65, 129, 257, 1025, 1026, 2100});
  }
}

// The CPU brings the replications up to the step that first drops a column.
TEST_P(EachBackend, ZapDropsWhatItHasForgottenAndStillEqualsTheReference) {
  const Plan plan = plan_of(Problem::load("garnet:states=2,actions=3,branching=2"), {{"zap"}});
  const auto cpu = cpu::make_simulator(plan, cpu::instruction_sets().front(), 1);
  cpu->start({0, 1});
  cpu->advance(Zap::kDropEvery - 1);
  BatchState before = cpu->save();
  const int live = live_columns_of_zap(plan, before, 0);
  for (; before.steps < 400'000; before = cpu->save()) {
    cpu->advance(Zap::kDropEvery);
    if (live_columns_of_zap(plan, cpu->save(), 0) < live) break;
  }
  const auto own = simulator(plan);
  own->start(before);
  own->observe(9);
  EXPECT_LT(live_columns_of_zap(plan, own->save(), 0), live);
  const std::vector<double> expected = run_reference(plan, 0, 0, {before.steps + 9}).front().theta;
  EXPECT_THAT(own->snapshot(0).theta, testing::Pointwise(testing::DoubleNear(1e-10), expected));
}

TEST_P(EachBackend, ObservingSplittingAndSavingDoNotChangeABit) {
  for (const Problem& problem : {uneven(), Problem::load("td:lambda=0.5"), Problem::load("linear")}) {
    const Plan plan = plan_of(problem, {every_algorithm(), {}, Start::zero});
    const std::int64_t rounds = problem.dimension() == 6 ? 8 : 2;
    const auto straight = simulator(plan, 0);
    straight->start({64, 3});
    straight->advance(rounds * 50);
    straight->observe(1);
    auto broken = simulator(plan, 1);
    broken->start({64, 3});
    for (int k = 0; k < rounds; ++k) {
      broken->observe(3);
      broken->advance(47);
      const BatchState saved = broken->save();
      broken = simulator(plan, 13);
      broken->start(saved);
    }
    broken->observe(1);
    EXPECT_TRUE(same_bits(snapshots(*straight, plan), snapshots(*broken, plan)));
  }
}

TEST_P(EachBackend, TakesUpAndHandsBackTheStateOfAnother) {
  const Plan plan = plan_of(Problem::load("garnet:states=3,actions=2"), {every_algorithm()});
  const auto cpu = cpu::make_simulator(plan, cpu::instruction_sets().front(), 1);
  const auto own = simulator(plan);
  for (const auto& [from, to] : {std::pair{cpu.get(), own.get()}, {own.get(), cpu.get()}}) {
    from->start({0, 3});
    from->advance(400);
    to->start(from->save());
    to->observe(20);
    for (int m = 0; m < std::ssize(plan.algorithms); ++m) {
      const std::vector<double> expected = run_reference(plan, m, 2, {420}).front().theta;
      EXPECT_NEAR(to->snapshot(m).theta[2 * 6 + 5], expected[5], 1e-7 * std::abs(expected[5])) << m;
    }
  }
}

TEST_P(EachBackend, AReplicationDoesNotDependOnItsBatchOrOnOtherAlgorithms) {
  const auto theta = [](const Plan& plan, std::int64_t first, std::int64_t count) {
    const auto own = simulator(plan);
    own->start({first, count});
    own->advance(130);
    own->observe(1);
    return own->snapshot(static_cast<int>(plan.algorithms.size()) - 1).theta;
  };
  const std::vector<double> few = theta(plan_of(uneven(), {{"snr"}}), 64, 3);
  const std::vector<double> many = theta(plan_of(uneven(), {{"nesa", "snr"}}), 0, 67);
  EXPECT_TRUE(std::equal(few.begin(), few.end(), many.end() - std::ssize(few)));
}

TEST_P(EachBackend, AWindowStaggersTheIncrements) {
  const Plan plan = plan_of(uneven(), {{"snr", "nesa"}, Sampling::clock});
  const auto own = simulator(plan, 2);
  own->start({64, 7});
  own->advance(295);
  own->observe(5);
  for (int k = 0; k < 14; ++k) {
    const std::vector<double> expected =
        run_reference(plan, k / 7, 64 + k % 7, {300 - (64 + k % 7) % 5}).front().increment;
    const std::vector<double> all = own->snapshot(k / 7).increment;
    EXPECT_THAT(std::vector(&all[k % 7 * 6], &all[k % 7 * 6] + 6),
                testing::Pointwise(testing::DoubleNear(1e-9), expected));
  }
}

// The step of the last algorithm is such that some of its replications overflow.
TEST_P(EachBackend, StatisticsAreThoseOfTheSnapshots) {
  for (const auto& [problem, count] : {std::pair{"garnet:states=3,actions=2", 1024 + 35}, {"garnet:states=43", 131}}) {
    Plan plan = plan_of(Problem::load(problem), {{"watkins", "sa", "sa:exponent=0,gain=1e12"}});
    plan.algorithms[0].partner = 1;
    const auto own = simulator(plan);
    own->start({1024, count});
    own->observe(count > 1000 ? 8 : 60);
    const std::vector<Snapshot> whole = snapshots(*own, plan);
    const MeasureRequest request{{Detail::covariances, Detail::variances, Detail::covariances}, 1024 + 70, 1024 + 100};
    std::vector<Measurement> chunks;
    own->measure(request, [&](Measurement&& chunk) { chunks.push_back(std::move(chunk)); });
    own->advance(3);
    own->flush();
    std::int64_t seen = 0;
    std::int64_t overflowed = 0;
    for (const Measurement& chunk : chunks) {
      const auto part = [&](const Snapshot& s) {
        const auto rows = [&](const std::vector<double>& all, std::int64_t d) {
          return std::vector(all.begin() + (chunk.first - 1024) * d,
                             all.begin() + (chunk.first - 1024 + chunk.count) * d);
        };
        return Snapshot{rows(s.theta, plan.dimension()), rows(s.increment, plan.dimension()), rows(s.guarded, 1)};
      };
      Measurement expected{chunk.algorithm, chunk.first, chunk.count};
      const Snapshot partner = part(whole[1]);
      cpu::measure_chunk(plan, request, part(whole[chunk.algorithm]), chunk.algorithm == 0 ? &partner : nullptr,
                         expected);
      const auto expect_near = [](const std::vector<double>& a, const std::vector<double>& b) {
        double size = 0;
        for (const double x : b) size = std::isfinite(x) ? std::max(size, std::abs(x)) : size;
        EXPECT_THAT(a, testing::Pointwise(testing::DoubleNear(1e-10 * size), b));
      };
      for (const auto member : {&ChunkSums::error, &ChunkSums::increment}) {
        const MomentSums& a = chunk.sums.*member;
        const MomentSums& b = expected.sums.*member;
        EXPECT_EQ(std::pair(a.count, a.fourth_count), std::pair(b.count, b.fourth_count));
        for (const auto sums : {&MomentSums::mean, &MomentSums::second, &MomentSums::fourth})
          expect_near(a.*sums, b.*sums);
        expect_near({a.fourth_of_norm}, {b.fourth_of_norm});
      }
      const Tally& a = chunk.sums.tally;
      const Tally& b = expected.sums.tally;
      EXPECT_EQ(std::tie(a.overflowed, a.optimal, a.coupled), std::tie(b.overflowed, b.optimal, b.coupled));
      expect_near({a.distance, a.distance_squared}, {b.distance, b.distance_squared});
      expect_near(chunk.bellman_errors, expected.bellman_errors);
      EXPECT_EQ(chunk.theta, expected.theta);
      seen += chunk.count;
      overflowed += a.overflowed;
    }
    EXPECT_EQ(seen, 3 * count);
    EXPECT_THAT(overflowed, testing::AllOf(testing::Gt(0), testing::Lt(count)));
  }
}

}  // namespace
}  // namespace lyapsim::test
