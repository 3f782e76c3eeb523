// The GPU's fast paths and its parallel path, on the host's stand-in in both thread orders, and on a GPU if there is
// one.
#include <gmock/gmock.h>

#include <random>

#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "kernels/rules/zap.hpp"
#include "tests/support/each_backend.hpp"
#include "tests/support/models.hpp"
#include "tests/support/skips.hpp"

namespace lyapsim::test {
namespace {

const std::vector<std::string> kFastRules{"sa:exponent=0.7", "watkins", "nesa", "polsa:offset=9",
                                          "polsa-d",         "zap",     "snr"};

// A ring on which the first action stays with this chance, and the second moves on.
Problem ring(int states, double stay) {
  std::vector<Transition> transitions;
  for (int s = 0; s < states; ++s) {
    const auto add = [&](const char* action, int to, double chance) {
      if (chance > 0)
        transitions.push_back({std::to_string(s), action, std::to_string(to), chance, std::sin(s + to + chance)});
    };
    add("a", s, stay), add("a", (s + 1) % states, 1 - stay);
    add("b", s, stay * stay), add("b", (s + 1) % states, 1 - stay * stay);
  }
  return Problem::from_transitions(transitions, 0.7);
}

class CudaFastPaths : public EachBackend {
 protected:
  static BatchState state_on_cpu(const Plan& plan, std::int64_t count, std::int64_t steps) {
    if (steps == 0) return {0, count};
    const auto cpu = cpu::make_simulator(plan, cpu::instruction_sets().front(), 1);
    cpu->start({0, count});
    cpu->advance(steps);
    return cpu->save();
  }

  // Steps that are observed take the generic kernel, and launches of four steps draw their paths in sequence. SNR's
  // θ_n depends in its last bits on whether the step before was observed, so both end alike.
  static void expect_generic_bits(const Plan& plan, std::int64_t count, std::int64_t from, std::int64_t steps) {
    std::vector<std::vector<Snapshot>> both;
    for (const bool fast : {true, false}) {
      const auto gpu = make_simulator(plan, {Backend::cuda, {}, 1, 0, fast ? steps : 4});
      gpu->start(state_on_cpu(plan, count, from));
      fast ? gpu->advance(steps) : gpu->observe(steps);
      gpu->advance(1);
      gpu->observe(1);
      both.push_back(snapshots(*gpu, plan));
    }
    EXPECT_TRUE(same_bits(both[0], both[1])) << "d = " << plan.dimension() << ", from step " << from;
  }
};

INSTANTIATE_TEST_SUITE_P(On, CudaFastPaths,
                         testing::Values(Machine{"gpu"}, Machine{"stand_in", {}, "multiprocessors=1"},
                                         Machine{"stand_in_reversed", {}, "multiprocessors=1 reversed=1"}),
                         machine_name);

// Nine replications of eighteen pairs take two blocks, one of them not full.
TEST_P(CudaFastPaths, LongHaveTheBitsOfTheGenericKernelsFromTheStartAndLate) {
  const Plan plan = plan_of(Problem::load("six-state"), {kFastRules, {}, Start::zero});
  expect_generic_bits(plan, 9, 0, 43);
  expect_generic_bits(plan, 2, 20 * Zap::kDropEvery - 51, 150);
}

TEST_P(CudaFastPaths, ExtendedHaveThoseBitsInEverySize) {
  for (const char* problem : {"garnet:states=4,actions=2,branching=3", "garnet:states=5,actions=5,branching=2",
                              "garnet:states=16,actions=2,branching=7", "garnet:states=4,actions=9,branching=3"}) {
    const Plan plan = plan_of(Problem::load(problem), {kFastRules});
    expect_generic_bits(plan, 5, 0, 70);
    expect_generic_bits(plan, 2, 30'001, 200);
  }
  expect_generic_bits(plan_of(Problem::load("garnet:states=100,actions=3"), {{"sa", "watkins", "nesa"}}), 33, 0, 300);
}

TEST_P(CudaFastPaths, ExtendedHaveThoseBitsNearTiesAndWhereEpisodesEnd) {
  for (const double gap : {0.0, 1e-3, 0.1}) {
    const Problem problem = Problem::from_transitions(with_twins(random_transitions(3, 3, 1, gap > 0.01), gap), 0.5);
    expect_generic_bits(plan_of(problem, {kFastRules}), 2, 3000, 400);
    expect_generic_bits(plan_of(problem, {{"snr"}, {}, Start::zero}), 2, 0, 2000);
  }
}

TEST_P(CudaFastPaths, ExtendedHaveThoseBitsOnChainsThatArePeriodicOrMixSlowly) {
  for (const double stay : {0.0, 0.9, 0.999}) {
    const Plan plan = plan_of(ring(4, stay), {kFastRules});
    expect_generic_bits(plan, 2, 0, 300);
    expect_generic_bits(plan, 2, 50'002, 700);
  }
  expect_generic_bits(plan_of(uneven(), {kFastRules, Sampling::clock}), 2, 1001, 700);
}

// As for a run that is long enough to repay it.
Plan compiled(Plan plan, const std::string& kernel, std::int64_t count) {
  plan.replications = std::int64_t{1} << 40U;
  for (const cuda::KernelUse& use : gpu_kernels_of(plan, gpu_of({}).limits, count))
    EXPECT_TRUE(use.role != cuda::KernelUse::Role::steps || use.kernel.name == kernel)
        << plan.algorithms[use.algorithm].title;
  return plan;
}

// Early on the greedy actions change at most steps, and late at few. A block takes 32 replications.
TEST_P(CudaFastPaths, LongCompiledPolsaHasThoseBits) {
  const Plan plan =
      compiled(plan_of(Problem::load("six-state"), {{"polsa-d", "polsa:offset=9,zeta=0.7"}, {}, Start::zero}),
               "advance_polsa_pattern", 35);
  expect_generic_bits(plan, 35, 0, 43);
  expect_generic_bits(plan, 2, 50'001, 150);
}

TEST_P(CudaFastPaths, ExtendedCompiledPolsaHasThoseBitsNearTiesAndWhereEpisodesEnd) {
  for (const double gap : {0.0, 0.1}) {
    const Problem problem =
        Problem::from_transitions(with_twins(random_transitions(3, 3, 3, gap > 0), gap), 0.5, Objective::minimise_cost);
    expect_generic_bits(compiled(plan_of(problem, {{"polsa-d:zeta=0.8"}}), "advance_polsa_pattern", 3), 3, 3000, 400);
  }
}

// Eleven features leave five of a replication's eight lanes without a second one.
TEST_P(CudaFastPaths, LongCompiledForFeaturesTheGenericKernelKeepsItsBits) {
  const Plan plan = plan_of(Problem::load("garnet:states=9,features=11"), {{"averaged:gain=0.1", "zap"}});
  expect_generic_bits(compiled(plan, "advance_one_model", 5), 5, 0, 30);
}

// Lanes load as many actions as any state has, and must pass over those of the states that follow.
TEST_P(CudaFastPaths, ExtendedCompiledForFeaturesItKeepsThemWhereStatesHaveUnevenActions) {
  const int pairs = uneven().dimension();
  std::string rows;
  for (int pair = 0; pair < pairs; ++pair) {
    for (int k = 0; k < 5; ++k)
      rows += std::to_string((pair % 5 == k) + 0.1 * std::sin(pair * pair + 7 * k)) + (k < 4 ? "," : "\n");
  }
  const Scratch scratch;
  const Problem problem = Problem::load(data_file("uneven.csv"),
                                        {.discount = 0.6, .arrays = {{"features", scratch.write("phi.csv", rows)}}});
  expect_generic_bits(compiled(plan_of(problem, {{"sa", "zap"}}), "advance_one_model", 5), 5, 0, 60);
}

TEST_P(CudaFastPaths, ExtendedCompiledForAnyModelItKeepsThem) {
  const std::vector<std::string> problems{"td:states=30,features=17,lambda=0.6",
                                          "logistic:dimension=3",
                                          "linear:dimension=6",
                                          "mixture:dimension=5",
                                          "least-squares:dimension=8",
                                          "garnet:states=20,features=34",
                                          "garnet:states=3,actions=2"};
  const std::int64_t many = gpu_of({}).limits.filling() + 3;
  std::mt19937 random(1);
  for (const std::string& name : problems) {
    const Problem problem = Problem::load(name);
    std::vector<std::string> rules = those_that_run(problem, {every_variant()});
    if (problem.definition().info().tabular()) rules = {"averaged", "heavy-ball", "snr-ideal", "nesa:mu=0.9"};
    std::erase(rules, "snr");  // which may only count
    for (const std::int64_t count : {std::int64_t{3}, many}) {
      std::ranges::shuffle(rules, random);
      const Plan plan = plan_of(problem, {{rules.begin(), full_tests() ? rules.end() : rules.begin() + 1}});
      SCOPED_TRACE(name + " " + plan.algorithms[0].title);
      expect_generic_bits(compiled(plan, "advance_one_model", count), count, 2, count == many ? 5 : 40);
    }
  }
}

TEST_P(CudaFastPaths, LongLeastSquaresCountsSideBySideAsItDoesInOrder) {
  const Plan plan = plan_of(Problem::load("td:states=6,features=3"), {{"snr"}});
  ASSERT_EQ(state_on_cpu(plan, 1, 1).algorithms[0].representation, Representation::counting);
  const auto after = [&](const Hardware& hardware) {
    const auto simulator = make_simulator(plan, hardware);
    simulator->start({0, 3});
    simulator->advance(3001);
    simulator->observe(1);
    return snapshots(*simulator, plan);
  };
  const std::vector<Snapshot> found = after({Backend::cuda, {}, 1, 0, 1 << 16});
  EXPECT_TRUE(same_bits(found, after({Backend::cuda, {}, 1, 0, 7})));
  EXPECT_THAT(found[0].theta, testing::Pointwise(testing::DoubleNear(1e-11),
                                                 after({Backend::cpu, cpu::instruction_sets().front(), 1})[0].theta));
}

// Zap moves its unit into the stored matrix every thousand steps or so.
TEST_P(CudaFastPaths, ExtendedZapRescalesAsTheRuleDoes) {
  expect_generic_bits(plan_of(uneven(), {{"zap"}}), 2, 0, 1000);
}

TEST_P(CudaFastPaths, LongPathsInSegmentsAreThoseOfTheCpuHoweverTheChainMixes) {
  const auto expect_cpu = [](const Problem& problem, std::optional<Sampling> sampling) {
    const Plan plan = plan_of(problem, {{"watkins"}, sampling});
    const auto gpu = make_simulator(plan, {Backend::cuda, {}, 1, 0, 1 << 16});
    gpu->start(state_on_cpu(plan, 8, 7));
    gpu->advance(30'002);
    EXPECT_EQ(gpu->save().algorithms[0].values, state_on_cpu(plan, 8, 30'009).algorithms[0].values);
  };
  for (const Sampling sampling : {Sampling::online, Sampling::iid, Sampling::clock}) expect_cpu(uneven(), sampling);
  expect_cpu(ring(4, 0), {});                                     // which is periodic
  expect_cpu(Problem::load("garnet:states=300"), Sampling::iid);  // whose cells stay in global memory
  expect_cpu(ring(3, 0.9), {});
  expect_cpu(ring(5, 0.999), {});
}

// The trials that size the warm-up never see the second half of this chain, in which paths do not meet.
TEST_P(CudaFastPaths, LongASegmentThatGuessedWronglyIsDrawnAgain) {
  std::vector<Transition> transitions{{"0", "a", "0", 1 - 2e-6, 0}, {"0", "a", "1", 2e-6, 1}};
  for (int s = 1; s <= 3; ++s) {
    transitions.push_back({std::to_string(s), "a", std::to_string(s % 3 + 1), 1 - 1e-6, 1.0 * s});
    transitions.push_back({std::to_string(s), "a", "0", 1e-6, 0});
  }
  const Plan plan = plan_of(Problem::from_transitions(transitions, 0.7), {{"watkins"}, Sampling::online});
  const auto gpu = make_simulator(plan, {Backend::cuda, {}, 1, 0, 1 << 16});
  const BatchState before = state_on_cpu(plan, 16, 200'000);
  ASSERT_GT(
      std::ranges::count_if(before.modes, [&](Mode mode) { return mode.first_cell != plan.sampler.start.first_cell; }),
      0);
  ASSERT_GT(gpu_kernels_of(plan, {1, 1024, 0, 1 << 16, 1 << 30}, 16).front().kernel.shape.blocks, 1);
  gpu->start(before);
  gpu->advance(2000);
  EXPECT_EQ(gpu->save().algorithms[0].values, state_on_cpu(plan, 16, 202'000).algorithms[0].values);
}

}  // namespace
}  // namespace lyapsim::test
