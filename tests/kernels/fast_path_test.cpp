// The CPU's fast loops, against single steps and against the reference.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>

#include "host/simulate/cpu/builds.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "kernels/core/random/philox.hpp"
#include "kernels/cpu/fast_paths/compiled_pass.hpp"
#include "kernels/rules/zap.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/models.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

constexpr auto kCompiledFrom = static_cast<std::int64_t>(cpu::CompiledPass::kFirstStep);

// Any move may also jump to any state, so that a group meets a new pair of pairs every thousand steps or so.
Problem with_rare_jumps(std::uint64_t seed, int states = 8) {
  constexpr double kJump = 2e-5;
  std::vector<Transition> transitions;
  for (const Transition& move : random_transitions(seed, states, 3, seed == 3)) {
    transitions.push_back(move);
    transitions.back().probability *= 1 - states * kJump;
    for (int state = 0; state < states; ++state)
      transitions.push_back({move.state, move.action, std::to_string(state), kJump * move.probability, 1});
  }
  return Problem::from_transitions(transitions, 0.7);
}

class FastPaths : public testing::TestWithParam<InstructionSet> {
 protected:
  void SetUp() override { LYAPSIM_NEED_INSTRUCTIONS(GetParam()); }

  static std::unique_ptr<Simulator> started(const Plan& plan, const BatchState& batch = {0, 8}) {
    auto simulator = cpu::make_simulator(plan, GetParam(), 1);
    simulator->start(batch);
    return simulator;
  }

  // A single step takes no fast loop, or else starts one afresh, with nothing kept or certified.
  static std::unique_ptr<Simulator> after_single_steps(const Plan& plan, std::int64_t steps, const BatchState& batch) {
    auto simulator = started(plan, batch);
    for (std::int64_t k = 0; k < steps; ++k) simulator->advance(1);
    return simulator;
  }

  static bool observe_the_same_bits(const Plan& plan, Simulator& a, Simulator& b) {
    for (Simulator* one : {&a, &b}) one->observe(1);
    return same_bits(snapshots(a, plan), snapshots(b, plan));
  }

  static bool gives_the_bits_of_single_steps(const Plan& plan, std::int64_t steps, const BatchState& batch = {0, 8}) {
    const auto fast = started(plan, batch);
    fast->advance(steps);
    return observe_the_same_bits(plan, *fast, *after_single_steps(plan, steps, batch));
  }

  static void expect_reference(const Plan& plan, std::int64_t count, const std::vector<std::int64_t>& steps,
                               double rounding = Expectation::kDoubleRounding) {
    const Expectation::Outcome outcome = Expectation(plan, 0, count, steps).check(*started(plan), rounding);
    EXPECT_EQ(outcome.wrong, 0) << outcome.first_fault;
    EXPECT_EQ(outcome.excused, 0);
  }
};

INSTANTIATE_TEST_SUITE_P(On, FastPaths,
                         testing::Values(InstructionSet::avx512, InstructionSet::avx2, InstructionSet::portable),
                         [](const auto& each) { return std::string(name(each.param)); });

// The loops give the same bits, so these would pass without any code if they did not count it.
class CompiledPolsa : public FastPaths {
 protected:
  void SetUp() override {
#ifndef LYAPSIM_HAS_XBYAK
    LYAPSIM_MISSING("Xbyak");
#endif
    FastPaths::SetUp();
  }

  void expect_new_code(std::int64_t passes) {
    const std::int64_t before = std::exchange(written_, cpu::CompiledPass::written());
    EXPECT_GE(written_ - before, passes);
  }

 private:
  std::int64_t written_ = cpu::CompiledPass::written();
};

INSTANTIATE_TEST_SUITE_P(On, CompiledPolsa, testing::Values(InstructionSet::avx512, InstructionSet::avx2),
                         [](const auto& each) { return std::string(name(each.param)); });

// Paths are drawn in whole blocks of words, so every start within a block and every length of the rest must be met.
TEST_P(FastPaths, PathsAreThoseOfSingleDrawsFromAnyStepAndOfAnyLength) {
  constexpr std::uint64_t kSeed = 7;
  constexpr std::uint64_t kFirst = 16;
  constexpr std::uint64_t kCarry = std::uint64_t{4} << 32U;  // the step at which Philox's counter passes 32 bits
  for (const char* model : {"six-state", "least-squares"}) {
    const SamplerTables sampler = plan_of(Problem::load(model), {{"sa"}}).sampler;
    HostMemory memory;
    const cpu::BranchlessAlias alias = cpu::place_branchless_alias(sampler, memory);
    for (std::uint64_t done = kCarry - 24; done < kCarry - 16; ++done) {
      for (int steps = 1; steps <= 40; ++steps) {
        std::vector modes(cpu::kLanes, sampler.start);
        std::vector<cpu::Draws> path(steps);
        cpu::build_for(GetParam()).paths->draw_path({alias, kSeed, kFirst, done, steps}, modes.data(), path.data());
        for (int l = 0; l < cpu::kLanes; ++l) {
          Mode mode = sampler.start;
          for (int k = 0; k < steps; ++k)
            ASSERT_EQ(path[k].lane[l], draw(sampler.cells.data(), mode, philox::word(kSeed, kFirst + l, done + k)));
          ASSERT_EQ(std::pair(modes[l].first_cell, modes[l].shift), std::pair(mode.first_cell, mode.shift));
        }
      }
    }
  }
}

// Dense and sparse, with few actions and with more than a loop takes, so that every kind of fast loop is used.
TEST_P(FastPaths, GiveTheBitsOfTheRule) {
  for (const char* model : {"six-state", "garnet:states=10,actions=5,branching=10", "garnet:states=30,actions=2",
                            "garnet:states=2,actions=13,branching=2", "garnet:states=1,actions=17,branching=1"}) {
    SCOPED_TRACE(model);
    const Problem problem = Problem::load(model);
    const Plan plan = plan_of(problem, {{"sa", "watkins", "watkins:exponent=0.7", "nesa:zeta=0.8", "polsa",
                                         "polsa-d:zeta=0.9", "snr", "snr:offset=1", "zap"},
                                        {},
                                        Start::zero});
    EXPECT_TRUE(gives_the_bits_of_single_steps(plan, plan.dimension() < 20 ? 1100 : 300));
    expect_reference(plan_of(problem, {{"watkins", "nesa", "polsa", "polsa-d", "snr", "zap"}}), 2, {1, 2, 90});
  }
}

TEST_P(FastPaths, LoopsOverFeaturesGiveTheBitsOfSingleStepsInEveryDimension) {
  for (const int d : {1, 2, 3, 4, 5, 6, 7, 8, 9, 12, 14, 20}) {
    for (const char* kind :
         {"least-squares:dimension=", "logistic:dimension=", "garnet:states=20,actions=1,features="}) {
      SCOPED_TRACE(kind + std::to_string(d));
      const Plan plan =
          plan_of(Problem::load(kind + std::to_string(d)), {{"sa:offset=9", "averaged:gain=0.1,burn-in=7"}});
      EXPECT_TRUE(gives_the_bits_of_single_steps(plan, 40));
      expect_reference(plan, 8, {1, 2, 40});
    }
  }
}

// Observed steps solve for the iterate, which must not change any later one.
TEST_P(FastPaths, ExtendedTrackingAndCountingGiveTheBitsOfSingleSteps) {
  for (const Problem& problem : {Problem::load(data_file("grid-4.csv"), {.discount = 0.9}),
                                 Problem::from_transitions(with_twins(random_transitions(1, 3, 2, true), 0), 0.99),
                                 Problem::load("garnet:states=6,actions=1,features=3")}) {
    const Plan plan = plan_of(problem, {{"snr"}});
    EXPECT_TRUE(gives_the_bits_of_single_steps(plan, 5000));
    const auto observed = started(plan);
    for (int k = 0; k < 50; ++k) observed->observe(2), observed->advance(98);
    const auto straight = started(plan);
    straight->advance(5000);
    EXPECT_TRUE(observe_the_same_bits(plan, *observed, *straight));
  }
}

// Many pairs have been greedy by then, so updates of the inverse are held back.
TEST_P(FastPaths, LongDelayedUpdatesGiveTheBitsOfTheRule) {
  for (const char* model : {"garnet:states=21,actions=2", "garnet:states=15,actions=3", "garnet:states=23,actions=1"}) {
    const Plan plan = plan_of(Problem::load(model), {{"zap", "snr:offset=1"}});
    EXPECT_TRUE(gives_the_bits_of_single_steps(plan, 1603)) << model;
  }
}

// Every length of tile on the widest vectors, and then two tiles.
TEST_P(FastPaths, TilesOfEveryLengthGiveTheBitsOfTheRule) {
  for (int states = 1; states <= 30; ++states) {
    const std::string size = std::to_string(states);
    const Problem problem = Problem::load("garnet:actions=4,states=" + size + ",branching=" + size);
    EXPECT_TRUE(gives_the_bits_of_single_steps(plan_of(problem, {{"polsa-d", "zap"}}), 24)) << states;
  }
}

// One greedy action that is kept for a step too long would show.
TEST_P(FastPaths, LongPolsaMissesNoChangeOfPolicy) {
  for (std::uint64_t seed = 0; seed < 24; ++seed) {
    const Problem problem =
        Problem::from_transitions(with_twins(random_transitions(seed, 1 + static_cast<int>(seed % 4), 2, seed % 5 == 4),
                                             seed % 2 == 0 ? 0.3 : 0.01),
                                  std::array{0.1, 0.6, 0.97}.at(seed % 3));
    const Plan plan = plan_of(
        problem, {{"polsa-d", "polsa-d:zeta=0.1", "polsa-d:exponent=0.7", "polsa", "polsa:zeta=0.3"}, {}, {}, seed});
    EXPECT_TRUE(gives_the_bits_of_single_steps(plan, 3000)) << seed;
  }
}

// With many states and exact ties, most steps choose actions for their own samples alone.
TEST_P(FastPaths, PolsaChoosesAlikeForSampledStatesAndForAll) {
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    const Problem problem = Problem::from_transitions(with_twins(random_transitions(seed, 12, 3, seed == 1), 0), 0.9);
    const Plan plan = plan_of(problem, {{"polsa-d", "polsa"}, {}, seed < 2 ? Start::zero : Start::random, seed});
    EXPECT_TRUE(gives_the_bits_of_single_steps(plan, 1000)) << seed;
  }
}

// Runs start late, with empty counts. New entries fall in all parts of long and short stretches, and between them.
TEST_P(CompiledPolsa, MissesNoNewCount) {
  const BatchState batch{0, 8, kCompiledFrom};
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    const int states = seed % 2 == 0 ? 5 : 12;  // whose counts keep their zeros, and are packed
    const Plan plan = plan_of(with_rare_jumps(seed, states), {{"polsa-d", "polsa-d:zeta=0.4", "polsa"}, {}, {}, seed});
    EXPECT_TRUE(gives_the_bits_of_single_steps(plan, 6000, batch)) << seed;
    expect_new_code(3);
    const auto halting = started(plan, batch);
    for (int k = 0; k < 200; ++k) {
      for (const int steps : {8, 8, 8, 6}) halting->advance(steps);
    }
    expect_new_code(3);
    EXPECT_TRUE(observe_the_same_bits(plan, *halting, *after_single_steps(plan, 6000, batch))) << seed;
  }
}

TEST_P(CompiledPolsa, LongEqualsTheReference) {
  for (const char* model : {"six-state", "garnet:states=12,actions=3,branching=3"}) {
    const Plan plan = plan_of(Problem::load(model), {{"polsa-d", "polsa-d:zeta=0.4", "polsa"}});
    expect_reference(plan, 2, {kCompiledFrom + 2000, 4 * kCompiledFrom});
    expect_new_code(3);
  }
}

// Zero times infinity is not zero, so the step after an overflow would tell the code from the loops.
TEST_P(CompiledPolsa, LongOverflowsAlikeWithAndWithoutCode) {
  const Plan plan = plan_of(with_rare_jumps(0), {{"polsa-d:zeta=1.6"}});
  const BatchState batch{0, 8, kCompiledFrom};
  const auto simulator = started(plan, batch);
  const auto is_finite = [](double x) { return std::isfinite(x); };
  std::int64_t steps = 0;
  do {
    ASSERT_LT(++steps, 100'000);
    simulator->observe(1);
  } while (std::ranges::all_of(simulator->snapshot(0).increment, is_finite));
  ASSERT_GT(steps, 2000);
  const auto fast = started(plan, batch);
  fast->advance(steps + 1);
  expect_new_code(1);
  EXPECT_THAT(fast->save().algorithms[0].values,
              testing::Pointwise(testing::NanSensitiveDoubleNear(0),
                                 after_single_steps(plan, steps + 1, batch)->save().algorithms[0].values));
}

// A dropped column shows most in the increments that come just after, and fades. The margin is a thousandth of the
// usual one: Zap's bound of 10⁻⁶·γ_n is under that from n = 50,000 on.
TEST_P(FastPaths, LongZapEqualsTheReferenceWhileItDropsColumns) {
  std::vector<std::int64_t> steps;
  for (std::int64_t k = 0; k < 400; ++k) steps.push_back((1 + k / 8) * Zap::kDropEvery + k % 8);
  for (std::uint64_t seed = 0; seed < 4; ++seed) {
    const Problem problem =
        Problem::from_transitions(random_transitions(seed, 4, 3, seed == 2), std::array{0.8, 0.3, 0.95, 0.6}.at(seed));
    expect_reference(plan_of(problem, {{"zap"}, {}, Start::random, seed}), 1, steps, 1e-10);
  }
}

TEST_P(FastPaths, LongZapDropsColumnsAtTheSameStepsAsTheRule) {
  const Plan plan = plan_of(Problem::load("six-state"), {{"zap"}, {}, Start::zero});
  const auto live_columns = [&](const BatchState& batch) {
    int count = 0;
    for (int r = 0; r < 8; ++r) count += live_columns_of_zap(plan, batch, r);
    return count;
  };
  const auto simulator = started(plan);
  simulator->advance(50'001);
  const BatchState before = simulator->save();
  simulator->advance(30'000);
  EXPECT_LT(live_columns(simulator->save()), live_columns(before));
  EXPECT_TRUE(gives_the_bits_of_single_steps(plan, 30'000, before));
}

}  // namespace
}  // namespace lyapsim::test
