// Whole runs on a GPU, against the CPU's or against each other.
#include <gmock/gmock.h>

#include "host/base/linear_algebra/dense.hpp"
#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "tests/support/each_backend.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

// θ_0 is such that no actions tie.
Experiment short_experiment(std::initializer_list<const char*> algorithms, Backend backend) {
  Experiment experiment = experiment_with(algorithms);
  experiment.replications = 70;
  experiment.iterations = 130;
  experiment.initial_theta = {1, 2, 4, 3, 6, 5};
  experiment.backend = backend;
  return experiment;
}

// The largest over the algorithms and the checkpoints, relative to the covariance.
double covariance_gap(const Result& found, const Result& expected) {
  double gap = 0;
  for (std::size_t a = 0; a < expected.algorithms.size(); ++a) {
    for (const Checkpoint& one : expected.algorithms[a].checkpoints) {
      const std::vector<Checkpoint>& others = found.algorithms.at(a).checkpoints;
      const Checkpoint& other =
          others.at(std::ranges::find(others, one.iteration, &Checkpoint::iteration) - others.begin());
      const Eigen::MatrixXd covariance = view(one.error.covariance.value());
      const double own = (view(other.error.covariance.value()) - covariance).norm() / covariance.norm();
      gap = std::isnan(own) ? HUGE_VAL : std::max(gap, own);
    }
  }
  return gap;
}

Result resume_in(const Scratch& scratch, const Resumption& changes) {
  RunFolder folder(scratch.path());
  Result result = folder.resume(changes);
  folder.save(result);
  return result;
}

void expect_to_resume_on_either_back_end(std::initializer_list<const char*> algorithms) {
  const Scratch scratch;
  Experiment experiment = short_experiment(algorithms, Backend::cpu);
  {
    RunFolder folder(scratch.path());
    folder.save(folder.run(uneven(), experiment));
  }
  EXPECT_EQ(resume_in(scratch, {{Backend::cuda}, 75, 140}).settings.backend, Backend::cuda);
  const Result mixed = resume_in(scratch, {{Backend::cpu}, 140, 200});
  experiment.replications = 140;
  experiment.iterations = 200;
  EXPECT_LT(covariance_gap(mixed, run(uneven(), experiment)), 1e-7);
}

TEST_P(EachGpu, ARunGoesOnFromOneBackEndToTheOther) { expect_to_resume_on_either_back_end({"snr", "polsa-d", "nesa"}); }

TEST_P(EachGpu, ExtendedARunOfWrittenRulesGoesOnFromOneBackEndToTheOther) {
  expect_to_resume_on_either_back_end({"double-q.rule", "watkins"});
}

TEST_P(EachGpu, LongResumingAndTheLengthOfLaunchesChangeNoBit) {
  Experiment experiment = short_experiment({"snr", "polsa-d", "nesa", "zap"}, Backend::cuda);
  experiment.replications = 9;
  const Scratch scratch;
  const Monitor stopping{.should_stop = [left = 9]() mutable { return --left == 0; }};
  EXPECT_THROW(RunFolder(scratch.path()).run(uneven(), experiment, stopping), Interrupted);
  const Result resumed = resume_in(scratch, {{.backend = Backend::cuda, .steps_per_launch = 1}});
  const Result straight = run(uneven(), experiment);
  EXPECT_EQ(covariance_gap(resumed, straight), 0);
  for (std::size_t a = 0; a < straight.algorithms.size(); ++a)
    EXPECT_EQ(resumed.algorithms[a].final_parameters.values, straight.algorithms[a].final_parameters.values);
}

// The CPU runs single precision with a GPU thread's own code, so the two are far closer than either is to doubles.
TEST_P(EachGpu, LongSinglePrecisionGivesTheCovariancesOfTheCpu) {
  Experiment experiment = short_experiment({"watkins", "polsa-d", "nesa", "zap"}, Backend::cpu);
  const Result in_doubles = run(uneven(), experiment);
  experiment.precision = Precision::single_precision;
  const Result on_cpu = run(uneven(), experiment);
  experiment.backend = Backend::cuda;
  const Result on_gpu = run(uneven(), experiment);
  EXPECT_LT(covariance_gap(on_gpu, on_cpu), 1e-10);
  EXPECT_THAT(covariance_gap(on_gpu, in_doubles),
              testing::AllOf(testing::Gt(1e-9), testing::Lt(Expectation::kSingleRounding)));
}

TEST_P(EachGpu, AThousandDimensionsRunFromGlobalMemory) {
  const Plan plan = plan_of(Problem::load("garnet:states=250,actions=4"), {{"zap", "polsa-d", "nesa:mu=0.9"}});
  std::vector<std::vector<Snapshot>> both;
  for (Hardware hardware : {Hardware{Backend::cuda}, Hardware{Backend::cpu}}) {
    choose_hardware(hardware, {});
    const auto simulator = make_simulator(plan, hardware);
    simulator->start({0, 1});
    simulator->observe(3);
    both.push_back(snapshots(*simulator, plan));
  }
  for (int m = 0; m < 3; ++m)
    EXPECT_THAT(both[0][m].theta, testing::Pointwise(testing::DoubleNear(1e-9), both[1][m].theta));
}

TEST_P(EachGpu, ExtendedWrittenRulesTakeThePathThatBuiltInRulesHaveDrawn) {
  for (const Sampling sampling : {Sampling::online, Sampling::clock}) {
    const Problem problem = Problem::load("garnet:states=3");
    const auto last_algorithm = [&](const std::vector<std::string>& algorithms, std::int64_t steps_per_launch) {
      const Plan plan = plan_of(problem, {algorithms, sampling});
      const auto simulator = make_simulator(plan, {.backend = Backend::cuda, .steps_per_launch = steps_per_launch});
      simulator->start({64, 5});
      simulator->advance(7);
      simulator->start(simulator->save());
      simulator->advance(22);
      simulator->observe(6);
      const Snapshot last = snapshots(*simulator, plan).back();
      return std::pair(last.theta, last.increment);
    };
    const auto alone = last_algorithm({"watkins.rule"}, 0);
    EXPECT_EQ(last_algorithm({"nesa", "watkins.rule"}, 0), alone);
    EXPECT_EQ(last_algorithm({"nesa", "watkins.rule"}, 5), alone);
  }
}

// Floats alone would lose all of these: SNR's prior, the difference of two samples, and a step of 10⁻⁹ on a convex mix.
TEST_P(EachGpu, ExtendedWrittenRulesKeepTheirDigitsInSinglePrecision) {
  const Problem problem = Problem::from_transitions(random_transitions(3, 3, 3, true), 0.9, Objective::minimise_cost);
  Experiment experiment = experiment_with({"watkins", "snr.rule", "nesa.rule:form=difference", "double-q.rule"});
  experiment.algorithms.push_back(Algorithm::from_equations(
      "a = 1e-9 * exp(normal())\ntheta = (1 - a) * theta + a * (theta + f(theta))\n"
      "estimate = 1e4 * (theta - 1) + sqrt(abs(theta)) + floor(7.5 * theta) % 2\nseen = measure(reward)"));
  experiment.initial_theta = {1};
  const Plan doubles = plan_for(problem, experiment);
  experiment.precision = Precision::single_precision;
  const Plan single = plan_for(problem, experiment);
  const auto after_steps = [](const Plan& plan, const Hardware& first, const Hardware& second, std::int64_t saved_at) {
    const auto before = make_simulator(plan, first);
    before->start({64, 5});
    before->advance(saved_at);
    const auto after = make_simulator(plan, second);
    after->start(before->save());
    after->advance(90 - saved_at);
    after->observe(1);
    return snapshots(*after, plan);
  };
  const Hardware cpu{Backend::cpu, cpu::instruction_sets().front(), 1};
  const Hardware gpu{.backend = Backend::cuda, .steps_per_launch = 16};
  const std::vector<Snapshot> expected = after_steps(doubles, cpu, cpu, 1);
  const std::vector<Snapshot> found = after_steps(single, gpu, gpu, 1);
  EXPECT_TRUE(same_bits(found, after_steps(single, gpu, gpu, 41)));
  for (const std::vector<Snapshot>& all :
       {found, after_steps(single, gpu, cpu, 41), after_steps(single, cpu, gpu, 41)}) {
    ASSERT_EQ(all.size(), 5);
    for (std::size_t m = 0; m < all.size(); ++m) {
      const double tolerance = m == 0 ? 1e-4 : (m == 1 ? 1e-5 : 1e-8);
      EXPECT_THAT(all[m].theta, testing::Pointwise(testing::DoubleNear(tolerance), expected[m].theta)) << m;
      EXPECT_THAT(all[m].measures, testing::Pointwise(testing::DoubleNear(1e-12), expected[m].measures));
      EXPECT_NE(all[m].theta, expected[m].theta);
    }
  }
}

}  // namespace
}  // namespace lyapsim::test
