// Equations on the back ends: against the built-in kernels, and the evaluator against generated code.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "host/equations/kernel_source.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "tests/support/each_backend.hpp"
#include "tests/support/models.hpp"
#include "tests/support/random_equations.hpp"

namespace lyapsim::test {
namespace {

using cpu::Execution;

Plan written_plan(const Problem& problem, std::vector<Algorithm> algorithms, std::optional<Sampling> sampling = {}) {
  Experiment experiment{{}, std::move(algorithms)};
  experiment.sampling = sampling;
  for (int k = 0; k < problem.dimension(); ++k) experiment.initial_theta.push_back(std::sin(k * k + 1));
  return plan_for(problem, experiment);
}

Hardware this_cpu(int threads = 1) { return {Backend::cpu, cpu::instruction_sets().front(), threads}; }

std::vector<Snapshot> after_steps(const Plan& plan, std::int64_t steps, Execution execution,
                                  const Hardware& hardware = this_cpu()) {
  const std::unique_ptr<Simulator> simulator = make_simulator(plan, hardware, execution);
  EXPECT_EQ(simulator->notice(), "");
  simulator->start({64, 11});
  simulator->advance(steps - 3);
  simulator->observe(3);
  return snapshots(*simulator, plan);
}

// As a share of the largest entry of θ.
double gap_between(const Snapshot& a, const Snapshot& b) {
  double gap = 0;
  for (std::size_t k = 0; k < a.theta.size(); ++k)
    gap += std::abs(a.theta[k] - b.theta[k]) + std::abs(a.increment[k] - b.increment[k]);
  return gap / std::abs(std::ranges::max(a.theta, {}, [](double x) { return std::abs(x); })) /
         static_cast<double>(a.theta.size());
}

// But for tables, the kernels of snr and zap guard their inverses or whiten. That of speedy reports a sweep's
// increment.
TEST(BuiltInRules, LongHaveKernelsThatGiveTheIteratesOfTheirEquations) {
  const auto expect_same = [](const Problem& problem, std::optional<Sampling> sampling) {
    std::vector<std::string> labels = those_that_run(problem, {every_variant(), sampling});
    if (problem.dimension() == 2) labels.emplace_back("heavy-ball:momentum=[[0.5,0.2],[0,0.1]],matrix=[[1,0],[0.3,2]]");
    std::vector<Algorithm> algorithms;
    for (const std::string& label : labels)
      algorithms.insert(algorithms.end(), {Algorithm(label), Algorithm(as_equations(label))});
    const Plan plan = written_plan(problem, algorithms, sampling);
    ASSERT_EQ(plan.algorithms.size(), 2 * labels.size());
    std::vector<Snapshot> all = after_steps(plan, 200, Execution::evaluated);
    for (std::size_t k = 0; k < all.size(); k += 2) {
      const Dynamics& rule = plan.algorithms[k].declared();
      if (rule.inverts_estimate() && !problem.definition().info().tabular()) continue;
      if (rule.by_sweeps()) all[k].increment = all[k + 1].increment;
      EXPECT_LT(gap_between(all[k], all[k + 1]), rule.inverts_mean() ? 1e-7 : 1e-9)
          << problem.definition().name << " " << labels[k / 2];
    }
    EXPECT_GT(gap_between(all[0], all[2]), 1e-4);
  };
  const Problem costs = Problem::from_transitions(random_transitions(3, 5, 3, true), 0.9, Objective::minimise_cost);
  for (const Problem& problem : {uneven(), costs}) {
    for (const Sampling sampling : {Sampling::online, Sampling::iid, Sampling::clock}) expect_same(problem, sampling);
  }
  for (const Problem& problem : {Problem::load("garnet:states=6,actions=2,features=4"),
                                 Problem::load("linear:dimension=2"), Problem::load(data_file("linear-mixture.json")),
                                 Problem::load(data_file("td-three-state.json"), {.lambda = 0.6}),
                                 Problem::from_data({4, 2, {1, 0.5, 1, -1, 1, 2, 1, 0}}, {1, 0, 0, 1}, Loss::logistic)})
    expect_same(problem, {});
}

TEST(BuiltInRules, RunFromTheirEquationsWhereAKernelLacksAParameter) {
  const Plan plan = written_plan(
      uneven(), experiment_with({"zap:forgetting=0.7", "zap.rule:forgetting=0.7", "zap:forgetting=0.85"}).algorithms);
  const std::vector<Snapshot> all = after_steps(plan, 50, Execution::evaluated);
  EXPECT_EQ(gap_between(all[0], all[1]), 0);
  EXPECT_GT(gap_between(all[0], all[2]), 1e-4);
  EXPECT_FALSE(plan.algorithms[2].from_equations);
}

TEST(WrittenRules, HoldTheirParametersToTheirRanges) {
  const auto refusal_of = [](const std::string& declaration, const std::string& specification) {
    return refusal([&] {
      written_plan(uneven(),
                   {Algorithm::from_equations("a = " + declaration + "\ntheta += a * f(theta)", specification)});
    });
  };
  EXPECT_THAT(refusal_of("parameter(1, 'positive')", "r:a=0"), testing::HasSubstr("a must be a number above 0"));
  EXPECT_THAT(refusal_of("parameter(1, 'count')", "r:a=2.5"), testing::HasSubstr("a must be a whole number"));
  EXPECT_THAT(refusal_of("parameter('slow', 'fast')", "r:a=1"), testing::HasSubstr("a must be slow or fast"));
  EXPECT_THAT(refusal_of("parameter(2, 'share')", "r"),
              testing::HasSubstr("default of a must be a number from 0 to 1"));
  EXPECT_THAT(refusal_of("parameter(1, 'large')", "r"), testing::HasSubstr("The ranges are"));
  EXPECT_THAT(refusal_of("parameter()", "r"), testing::HasSubstr("takes a default"));
  EXPECT_THAT(refusal_of("parameter(1, 'matrix')", "r:a=[[1]]"), testing::HasSubstr("has the shape (1, 1)"));
}

// The written problem takes the very Gaussians of the built-in one. SNR's tiny prior is scaled otherwise.
TEST(WrittenProblems, GiveEveryBuiltInRuleTheIteratesOfItsKernels) {
  const std::map<std::string, Array> arrays{
      {"A", {{4, 4}, {-1, 0.2, 0, 0, -0.3, -0.8, 0.1, 0, 0, 0.2, -0.6, 0.1, 0.1, 0, 0, -0.9}}},
      {"b", {{4}, {1, 2, 3, 4}}}};
  std::map<std::string, Array> with_noise = arrays;
  with_noise["noise_covariance"] = {{4, 4}, {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1}};
  const std::vector<std::string> labels = every_variant();
  const Plan own = written_plan(Problem::from_arrays(with_noise), {labels.begin(), labels.end()});
  const Plan text =
      written_plan(Problem::from_equations("d = 4\nf = array('A') @ theta - array('b') + normal(d)", "p", arrays),
                   {labels.begin(), labels.end()});
  ASSERT_EQ(own.algorithms.size(), text.algorithms.size());
  ASSERT_GT(own.algorithms.size(), 15);
  const std::vector<Snapshot> expected = after_steps(own, 60, Execution::evaluated);
  const std::vector<Snapshot> found = after_steps(text, 60, Execution::evaluated);
  for (std::size_t m = 0; m < found.size(); ++m)
    EXPECT_LT(gap_between(expected[m], found[m]), own.algorithms[m].running().inverts_mean() ? 1e-5 : 1e-10)
        << own.algorithms[m].rule->name;
}

TEST(WrittenProblems, ReuseTheirDrawsAndMoveTheirStatesOnce) {
  const Problem problem = Problem::from_equations(
      "d = 1\nlast = state(0)\nlast = theta\nf = 1 + last / 2 - theta + 2 * (uniform() < sigmoid(theta))");
  // f(x) − f(θ) + x − θ is twice the difference of two coins, and the first is up whenever the second is.
  const Algorithm rule = Algorithm::from_equations(
      "gap = f(theta + 1) - f(theta) + 1\ntheta += f(theta) / n\nodd = state(0)\nodd += abs(gap * (gap - 2)) > "
      "1e-9\nseen = measure(vector(odd, gap))");
  Experiment experiment{{}, {rule}};
  experiment.iterations = 50;
  const Measured seen = run(problem, experiment).algorithms[0].checkpoints[0].measures[0];
  EXPECT_EQ(run(problem, experiment).algorithms[0].checkpoints.back().measures[0].mean[0], 0);
  EXPECT_NEAR(seen.mean[1], 2 * (1 / (1 + std::exp(-1)) - 0.5), 2.5 * seen.margin[1]);
}

std::vector<Plan> random_plans(int first_seed, int count) {
  std::vector<Plan> plans;
  for (int seed = first_seed; seed < first_seed + count; ++seed) {
    const Problem problem =
        seed % 2 == 0 ? Problem::from_transitions(random_transitions(seed, 2 + seed % 3, 3, seed % 4 == 0), 0.8)
                      : Problem::load(fmt::format("garnet:states=6,actions=3,features={}", 2 + seed % 9));
    plans.push_back(written_plan(
        problem,
        {Algorithm::from_equations(RandomEquations(seed, problem.dimension(), RandomEquations::Uses::draws).rule())}));
  }
  return plans;
}

TEST(GeneratedCode, LongGivesTheBitsOfTheEvaluatorOnEveryInstructionSet) {
  for (int seed = 0; const InstructionSet set : cpu::instruction_sets()) {
    const int count = full_tests() ? 40 : 3;
    for (const Plan& plan : random_plans(std::exchange(seed, seed + count), count)) {
      const std::vector<Snapshot> expected = after_steps(plan, 300, Execution::evaluated, {Backend::cpu, set, 1});
      EXPECT_TRUE(std::isfinite(expected[0].theta[0]));
      EXPECT_TRUE(same_bits(after_steps(plan, 300, Execution::compiled, {Backend::cpu, set, 2}), expected))
          << plan.algorithms[0].from_equations->script->source.text;
    }
  }
}

TEST(GeneratedCode, ExtendedGivesThoseBitsWithVectorsAcrossCoordinates) {
  for (int seed = 0; seed < (full_tests() ? 100 : 4); ++seed) {
    const Problem problem =
        Problem::load(seed % 4 == 0 ? fmt::format("garnet:states={},actions=3", 5 + seed % 3)
                                    : fmt::format("garnet:states=12,actions=3,features={}", 16 + seed % 7));
    const std::string text = RandomEquations(seed, problem.dimension(), RandomEquations::Uses::draws).rule();
    const Plan plan = written_plan(problem, {Algorithm::from_equations(text)});
    EXPECT_TRUE(
        same_bits(after_steps(plan, 20, Execution::across_coordinates), after_steps(plan, 20, Execution::evaluated)))
        << seed << "\n"
        << text;
  }
}

// Its Gaussians differ in their last bits, which a random program can magnify, so the steps are few.
TEST_P(EachGpu, LongWrittenRulesAgreeWithTheEvaluator) {
  std::vector<Plan> plans = random_plans(100, full_tests() ? 40 : 4);
  plans.push_back(
      written_plan(Problem::load("linear:dimension=5"), experiment_with({"adam.rule", "snr", "spsa.rule"}).algorithms));
  for (const Plan& plan : plans) {
    const std::vector<Snapshot> expected = after_steps(plan, 12, Execution::evaluated);
    const std::vector<Snapshot> found =
        after_steps(plan, 12, Execution::compiled, {.backend = Backend::cuda, .steps_per_launch = 5});
    for (std::size_t m = 0; m < found.size(); ++m) EXPECT_LT(gap_between(expected[m], found[m]), 1e-9);
  }
}

// The size of a batch decides how many lanes a replication has, and what they prepare ahead.
void expect_no_bit_to_depend_on_lanes(const Plan& plan, std::initializer_list<int> lanes) {
  constexpr std::int64_t kRows = 3;
  const cuda::DeviceLimits device = gpu_of({}).limits;
  const auto first_rows = [&](const Hardware& hardware, std::int64_t count, std::int64_t steps, std::int64_t observed) {
    const std::unique_ptr<Simulator> simulator = make_simulator(plan, hardware, Execution::evaluated);
    simulator->start({64, count});
    simulator->advance(steps - observed);
    simulator->observe(observed - 1);
    simulator->observe(1);
    std::vector<Snapshot> all;
    all.reserve(plan.algorithms.size());
    for (int m = 0; m < std::ssize(plan.algorithms); ++m) all.push_back(simulator->snapshot_of(m, 0, kRows));
    return all;
  };
  const Hardware gpu{.backend = Backend::cuda, .steps_per_launch = 36};
  const std::vector<Snapshot> expected = first_rows(gpu, kRows, 43, 43);
  for (const int each : lanes) {
    const std::int64_t count = each > 1 ? 128 * device.multiprocessors / each - 1 : device.filling() + 1;
    EXPECT_TRUE(same_bits(first_rows(gpu, count, 43, 2), expected)) << each << " lanes";
  }
  const std::vector<Snapshot> on_cpu = first_rows(this_cpu(), kRows, 12, 2);
  const std::vector<Snapshot> on_gpu = first_rows(gpu, kRows, 12, 2);
  for (std::size_t m = 0; m < on_cpu.size(); ++m)
    EXPECT_LT(gap_between(on_cpu[m], on_gpu[m]), 1e-8) << plan.algorithms[m].title;
}

class GeneratedForGpu : public EachBackend {};
INSTANTIATE_TEST_SUITE_P(On, GeneratedForGpu,
                         testing::Values(Machine{"gpu"}, Machine{"stand_in", {}, "sm=90 multiprocessors=1 threads=520"},
                                         Machine{"stand_in_reversed", {}, "multiprocessors=1 threads=520 reversed=1"}),
                         machine_name);

TEST_P(GeneratedForGpu, LongWrittenRulesDoNotDependOnTheirLanes) {
  expect_no_bit_to_depend_on_lanes(
      written_plan(Problem::load("six-state"), experiment_with({"watkins.rule:exponent=0.7"}).algorithms), {16, 1});
}

// Together they have one lane for each replication, and alone several.
TEST_P(GeneratedForGpu, LongSettingsThatShareALaunchKeepTheirBits) {
  const Problem problem = Problem::load("garnet:states=3,actions=2");
  std::vector<Algorithm> algorithms = Algorithm::sweep("averaged.rule:gain=0.1/0.3/0.5");
  algorithms.insert(algorithms.begin() + 1, Algorithm("snr"));
  std::ranges::move(Algorithm::sweep("sa.rule:gain=1..6,offset=9"), std::back_inserter(algorithms));
  const Hardware gpu{.backend = Backend::cuda, .steps_per_launch = 12};
  const std::vector<Snapshot> together = after_steps(written_plan(problem, algorithms), 30, Execution::compiled, gpu);
  for (const std::size_t m : {0, 2, 3, 4, 9}) {
    EXPECT_TRUE(
        same_bits({together[m]}, after_steps(written_plan(problem, {algorithms[m]}), 30, Execution::compiled, gpu)))
        << algorithms[m].label();
  }
  EXPECT_FALSE(same_bits({together[2]}, {together[3]}));
}

TEST_P(GeneratedForGpu, ExtendedWrittenRulesWithLargeArraysDoNotDependOnTheirLanes) {
  const auto expect_of = [](const char* problem, std::initializer_list<const char*> rules) {
    SCOPED_TRACE(problem);
    expect_no_bit_to_depend_on_lanes(written_plan(Problem::load(problem), experiment_with(rules).algorithms), {8, 1});
  };
  expect_of("streaming-logistic.problem:d=37", {"adam.rule"});
  expect_of("garnet:states=9,features=16", {"zap.rule"});
  expect_of("linear:dimension=5", {"polsa-d.rule:gain=0.3"});
  expect_of("six-state", {"double-q.rule"});
}

TEST_P(GeneratedForGpu, ExtendedRandomWrittenRulesDoNotDependOnTheirLanes) {
  for (int seed = 0; seed < (full_tests() ? 60 : 2); ++seed) {
    const Problem problem =
        Problem::load(seed % 3 == 0 ? fmt::format("garnet:states={},actions=3", 3 + seed % 7)
                                    : fmt::format("garnet:states=12,actions=3,features={}", 20 - seed % 19));
    const std::string text = RandomEquations(seed, problem.dimension(), RandomEquations::Uses::draws).rule();
    SCOPED_TRACE(text);
    expect_no_bit_to_depend_on_lanes(written_plan(problem, {Algorithm::from_equations(text)}),
                                     {4 << seed % 4, 1 + seed % 2});
  }
}

TEST(WrittenRules, DoNotDependOnThreadsOrStops) {
  const Plan plan = written_plan(uneven(), experiment_with({"double-q.rule", "snr", "spsa.rule"}).algorithms);
  BatchState batch{64, 11};
  for (const std::int64_t steps : {1, 258, 38}) {
    const std::unique_ptr<Simulator> simulator =
        make_simulator(plan, this_cpu(2), steps == 1 ? Execution::evaluated : Execution::compiled);
    simulator->start(batch);
    simulator->advance(steps);
    batch = simulator->save();
  }
  const std::unique_ptr<Simulator> last = make_simulator(plan, this_cpu(), Execution::evaluated);
  last->start(batch);
  last->observe(3);
  EXPECT_TRUE(same_bits(snapshots(*last, plan), after_steps(plan, 300, Execution::compiled)));
}

std::string source_of(const Problem& problem, const Algorithm& algorithm) {
  const Plan plan = written_plan(problem, {algorithm}, Sampling::iid);
  const equations::Kernel& kernel = plan.algorithms[0].from_equations->kernel;
  return cpu_source(generate(kernel.observed_step, {kernel.row_size, kernel.draws}, equations::kStepName), 4,
                    equations::Across::replications);
}

TEST(GeneratedCode, HoldsNoNameCommentOrValueOfAParameter) {
  const Algorithm::Matrices matrices{{"xyzzy", {1, 1, {3}}}, {"W", {1, 1, {5}}}};
  EXPECT_EQ(source_of(uneven(), Algorithm::from_equations("# */ \" system\nplugh = parameter(1)\nζ = state(0)\nζ += "
                                                          "array('xyzzy')\ntheta += plugh * ζ * f(theta) / n^plugh",
                                                          "$(rm).rule:plugh=0", matrices)),
            source_of(uneven(), Algorithm::from_equations(
                                    "a = parameter(2)\nb = state(0)\nb += array('W')\ntheta += a * b * f(theta) / n^a",
                                    "r", matrices)));
}

TEST(WrittenRules, KeepTheStructureOfTheProblem) {
  const auto cost = [](const std::string& problem, const char* rule) {
    return written_plan(Problem::load(problem), {Algorithm(rule)}, Sampling::iid)
        .algorithms[0]
        .from_equations->kernel.step.cost();
  };
  for (const char* rule : {"watkins.rule", "double-q.rule", "tdc.rule", "relative-q.rule"})
    EXPECT_EQ(cost("garnet:states=500,actions=6", rule), cost("garnet:states=5,actions=6", rule)) << rule;
  EXPECT_LT(cost("garnet:states=50,actions=2,features=40", "nesa.rule"),
            4.1 * cost("garnet:states=50,actions=2,features=10", "nesa.rule"));
}

TEST(WrittenRules, CountTheReplicationsThatFail) {
  Experiment experiment{
      {},
      {Algorithm::from_equations("i = state(integer(4))\ntheta += f(theta) / n + 0 * vector(1, 2, 3)[i * (n == 7)]")}};
  experiment.iterations = 20;
  const AlgorithmResult result = run(Problem::load("linear:dimension=1"), experiment).algorithms[0];
  const Checkpoint& last = result.checkpoints.back();
  EXPECT_EQ(result.checkpoints[0].failed, 0);
  EXPECT_NEAR(last.failed, 250, 5 * std::sqrt(1000 * 0.25 * 0.75));
  EXPECT_EQ(last.overflowed, last.failed);
  EXPECT_TRUE(std::isfinite(last.error.trace.value));
  EXPECT_THAT(result.comparison.value().sentence, testing::HasSubstr("a computed index"));
}

}  // namespace
}  // namespace lyapsim::test
