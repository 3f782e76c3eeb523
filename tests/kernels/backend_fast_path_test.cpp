// The fast paths that the back ends share, against the reference.
#include <gmock/gmock.h>

#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/plan/fast_paths.hpp"
#include "kernels/rules/zap.hpp"
#include "tests/support/each_backend.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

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

}  // namespace
}  // namespace lyapsim::test
