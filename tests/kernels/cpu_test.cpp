#include <gtest/gtest.h>

#include "kernels/cpu/simulator.hpp"
#include "tests/support/agreement.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

constexpr std::array kSamplings{Sampling::online, Sampling::iid, Sampling::clock};

void expect_on_every_instruction_set(const Plan& plan, const Expectation& expectation, double excusable_share = 0) {
  for (const InstructionSet instructions : cpu::instruction_sets()) {
    const Expectation::Tally tally = expectation.check(*cpu::make_simulator(plan, instructions, 1));
    EXPECT_EQ(tally.wrong, 0) << name(instructions) << ": " << tally.first_fault;
    EXPECT_LE(tally.excused, excusable_share * tally.paths) << name(instructions);
  }
}

TEST(Cpu, EveryRuleEqualsTheReferenceOnSixState) {
  for (const Sampling sampling : kSamplings) {
    SCOPED_TRACE(name(sampling));
    const Plan plan = plan_for(Problem::load("six-state"), sampling, every_algorithm(), Start::random);
    expect_on_every_instruction_set(plan, Expectation(plan, 64, 11, {1, 2, 3, 19, 300, 901}));
  }
}

TEST(Cpu, EveryRuleEqualsTheReferenceOnRandomModels) {
  for (int seed = 0; seed < 12; ++seed) {
    SCOPED_TRACE(seed);
    const Problem problem =
        Problem::from_transitions(random_transitions(seed, 1 + seed % 7, 1 + seed % 6, seed % 2 == 1), 0.08 * seed);
    const Plan plan = plan_for(problem, kSamplings.at(seed % 3), every_algorithm(), Start::random, seed);
    expect_on_every_instruction_set(plan, Expectation(plan, 0, 1 + seed, {1, 7, 600}));
  }
}

// From zero, values tie, and rounding may break a tie either way. That must stay rare.
TEST(Cpu, FewPathsFromZeroPartAtATie) {
  const Plan plan = plan_for(Problem::load("six-state"), Sampling::online, every_algorithm(), Start::zero);
  expect_on_every_instruction_set(plan, Expectation(plan, 0, 40, {1, 10, 250}), 0.03);
}

TEST(Cpu, SeedsAndReplicationsUseAllSixtyFourBits) {
  const Plan plan = plan_for(uneven(), Sampling::online, {"sa"}, Start::random, 0xFEDCBA9876543210);
  expect_on_every_instruction_set(plan, Expectation(plan, (std::int64_t{5} << 32U) + 64, 8, {100}));
}

TEST(Cpu, TheComparisonNoticesASlightlyDifferentRule) {
  const Plan plan = plan_for(uneven(), Sampling::online, {"nesa"}, Start::random);
  const Plan other = plan_for(uneven(), Sampling::online, {"nesa:zeta=0.9999"}, Start::random);
  EXPECT_EQ(Expectation(plan, 0, 8, {100}).check(*cpu::make_simulator(other, InstructionSet::portable, 1)).wrong, 8);
}

// Long enough to freeze, thaw and fall back many times. Twin actions keep the greedy policy changing.
TEST(Cpu, FrozenSnrEqualsTheReferenceThroughPolicyChanges) {
  for (const double gap : {3.0, 0.1, 1e-3}) {
    SCOPED_TRACE(gap);
    std::vector<Transition> transitions = random_transitions(3, 3, 1);
    for (Transition twin : std::vector(transitions)) {
      twin.action = "twin";
      twin.reward -= gap;
      transitions.push_back(twin);
    }
    const Plan plan = plan_for(Problem::from_transitions(transitions, 0.5), Sampling::online, {"snr"}, Start::random);
    expect_on_every_instruction_set(plan, Expectation(plan, 0, 8, {96, 97, 98, 1000, 1001, 9000, 40'000}));
  }
}

Snapshot after(const Plan& plan, int method, std::int64_t first, std::int64_t count,
               const std::function<void(Simulator&)>& drive) {
  const auto simulator = cpu::make_simulator(plan, cpu::instruction_sets().front(), 2);
  simulator->start(first, count);
  drive(*simulator);
  return simulator->snapshot(method);
}

TEST(Cpu, ObservingAndSplittingDoNotChangeABit) {
  const Plan plan = plan_for(uneven(), Sampling::online, every_algorithm(), Start::zero);
  for (int m = 0; m < std::ssize(plan.methods); ++m) {
    const Snapshot straight = after(plan, m, 0, 9, [](Simulator& s) {
      s.advance(5000);
      s.observe(1);
    });
    const Snapshot broken = after(plan, m, 0, 9, [](Simulator& s) {
      for (int k = 0; k < 50; ++k) {
        s.observe(3);
        s.advance(97);
      }
      s.observe(1);
    });
    EXPECT_EQ(straight.theta, broken.theta) << m;
    EXPECT_EQ(straight.increment, broken.increment) << m;
  }
}

TEST(Cpu, AReplicationDoesNotDependOnItsBatchOrOnOtherAlgorithms) {
  const auto drive = [](Simulator& s) {
    s.advance(3000);
    s.observe(1);
  };
  const Plan alone = plan_for(uneven(), Sampling::online, {"snr"}, Start::zero);
  const Plan among = plan_for(uneven(), Sampling::online, {"nesa", "snr"}, Start::zero);
  const std::vector<double> few = after(alone, 0, 64, 3, drive).theta;
  const std::vector<double> many = after(among, 1, 0, 100, drive).theta;
  EXPECT_TRUE(std::equal(few.begin(), few.end(), many.begin() + std::ptrdiff_t{64} * alone.dimension()));
}

TEST(Cpu, AWindowStaggersTheIncrements) {
  const Plan plan = plan_for(uneven(), Sampling::clock, {"snr"}, Start::random);
  const Snapshot snapshot = after(plan, 0, 0, 12, [](Simulator& s) {
    s.advance(19'995);
    s.observe(5);
  });
  for (int r = 0; r < 12; ++r) {
    const std::vector<double> expected = run_reference(plan, 0, r, {20'000 - r % 5}).front().increment;
    for (int i = 0; i < plan.dimension(); ++i)
      EXPECT_NEAR(snapshot.increment[r * plan.dimension() + i], expected[i], 1e-11);
  }
}

}  // namespace
}  // namespace lyapsim::test
