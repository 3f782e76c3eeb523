// The controlled estimator and paired comparisons, against exact moments.
#include <gmock/gmock.h>

#include <cmath>

#include "host/simulate/backends.hpp"
#include "host/simulate/controlled_simulator.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/statistics/record.hpp"
#include "tests/support/each_backend.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

Experiment controlled(std::initializer_list<const char*> algorithms, std::int64_t replications,
                      std::int64_t iterations) {
  Experiment experiment = experiment_with(algorithms);
  experiment.replications = replications;
  experiment.iterations = iterations;
  experiment.estimator = Estimator::controlled;
  experiment.backend = Backend::cpu;
  return experiment;
}

// Runs of one experiment on replications of their own, which is what other seeds give, with the control made once.
class RepeatedRuns {
 public:
  RepeatedRuns(const Problem& problem, const Experiment& experiment)
      : experiment_(experiment),
        instance_(problem.definition(), experiment.sampling, [](const std::string& /*warning*/) {}),
        plan_(make_plan(instance_, fit_all(experiment.algorithms, instance_, experiment), experiment)),
        control_(control_for(instance_, plan_, experiment)),
        simulator_(with_control(make_simulator(plan_, cpu_), instance_, plan_, cpu_, control_)) {}

  // Of each algorithm, at the last iteration.
  std::vector<Record> next() {
    const std::size_t algorithms = plan_.algorithms.size();
    simulator_->start({experiment_.replications * runs_++, experiment_.replications});
    simulator_->advance(experiment_.iterations - 1);
    simulator_->observe(1);
    std::vector<Record> records(algorithms);
    simulator_->measure({std::vector(algorithms, Detail::covariances)}, [&](Measurement&& chunk) {
      chunk.first %= experiment_.replications;
      records[chunk.algorithm].add(std::move(chunk));
    });
    return records;
  }

  [[nodiscard]] const auto& known(std::size_t a) const { return *covariances_of(control_.get(), a); }

 private:
  Hardware cpu_{Backend::cpu, cpu::instruction_sets().front(), 1};
  Experiment experiment_;
  Instance instance_;
  Plan plan_;
  std::shared_ptr<const Control> control_;
  std::unique_ptr<Simulator> simulator_;
  std::int64_t runs_ = 0;
};

// With a fixed matrix and blocks of one step, the control is the error itself.
TEST(Controlled, IsTheExactCovarianceWhereTheRuleIsItsOwnResponse) {
  const Experiment experiment =
      controlled({"sa:offset=2", "averaged:gain=0.3", "heavy-ball", "polsa-ideal:gain=0.7"}, 20, 25);
  for (const AlgorithmResult& algorithm : run(Problem::load("linear:dimension=3"), experiment).algorithms) {
    for (std::size_t k = 0; k < algorithm.checkpoints.size(); ++k) {
      const Matrix& exact = algorithm.prediction.finite_n.at(k).covariance;
      EXPECT_THAT(algorithm.checkpoints[k].controlled.value().error.covariance.value().values,
                  testing::Pointwise(testing::DoubleNear(1e-9 * exact.trace()), exact.values))
          << algorithm.label << " " << k;
    }
  }
}

// The sample variances of the control itself, early on, where the chain's start and the trace's growth show. Each has
// a standard error of √((kurtosis − 1) / 16,384), which is under 2.5 % here, and 10 % is four of those.
TEST(Controlled, LongTheControlHasTheCovarianceThatIsComputedForIt) {
  const std::vector<std::pair<Problem, std::optional<Sampling>>> problems{
      {uneven(), {}},
      {uneven(), Sampling::clock},
      {Problem::from_transitions(random_transitions(1, 3, 2, true), 0.9, Objective::minimise_cost), {}},
      {Problem::load("td"), {}},
      {Problem::load("td:lambda=0.8"), {}},
      {Problem::load("garnet:states=5,actions=2,features=3"), {}},
      {Problem::load("mixture:dimension=2,stickiness=0.9"), {}},
      {Problem::load(data_file("cases/periodic.json")), {}},
      {Problem::load(data_file("cases/years.csv"), {.response = "y", .intercept = true}), {}},
      {Problem::load("logistic:dimension=2"), {}}};
  for (const auto& [problem, sampling] : problems) {
    for (const std::int64_t n : {7, 45}) {
      Experiment experiment = controlled({"snr"}, 16'384, n);
      experiment.sampling = sampling;
      RepeatedRuns runs(problem, experiment);
      const MomentSums sums = runs.next()[0].nodes.at(0).sums.control.moments;
      const Eigen::MatrixXd& exact = runs.known(0).by_iteration.at(n);
      for (Eigen::Index k = 0; k < exact.rows(); ++k) {
        EXPECT_NEAR(sums.second[k * exact.rows() + k] / 16'383, exact(k, k), 0.1 * exact(k, k) + 1e-20)
            << problem.definition().name << " " << n << " " << k;
      }
    }
  }
}

// Of 500 intervals at 95 %, from 92 to 98 % cover, but for a chance of 0.2 %. The second rule is far from its limit.
TEST(Controlled, ExtendedIntervalsCoverTheExactTrace) {
  constexpr int kRuns = 500;
  for (const char* name : {"mixture:dimension=2,stickiness=0", "mixture:dimension=2,stickiness=0.8"}) {
    const Problem problem = Problem::load(name);
    const Experiment experiment =
        controlled({"sa:gain=2,offset=20", "sa:gain=0.2,offset=20", "averaged:gain=0.2,offset=20"}, 128, 300);
    const Result theory = predict(problem, experiment);
    RepeatedRuns runs(problem, experiment);
    std::vector<int> covered(3);
    std::vector<int> covered_wrongly(3);
    for (int k = 0; k < kRuns; ++k) {
      for (std::size_t a = 0; const Record& record : runs.next()) {
        const Checkpoint last = record.finish(300, {.control_covariances = &runs.known(a)});
        const double exact = theory.algorithms[a].prediction.finite_n.back().covariance.trace();
        const auto [lower, upper] = last.controlled.value().error.trace.interval;
        covered[a] += lower <= exact && exact <= upper ? 1 : 0;
        covered_wrongly[a++] += lower <= 1.15 * exact && 1.15 * exact <= upper ? 1 : 0;
      }
    }
    EXPECT_THAT(covered, testing::Each(testing::AllOf(testing::Ge(0.92 * kRuns), testing::Le(0.98 * kRuns)))) << name;
    EXPECT_THAT(covered_wrongly, testing::Each(testing::Lt(0.6 * kRuns))) << name;
  }
}

TEST(Controlled, ExtendedHelpsEveryFamilyOfRulesInAnyUnits) {
  const auto expect_help = [](const Problem& problem, std::initializer_list<const char*> algorithms) {
    for (const AlgorithmResult& algorithm : run(problem, controlled(algorithms, 64, 100'000)).algorithms)
      EXPECT_GT(algorithm.checkpoints.back().controlled.value().variance_reduction, 20) << algorithm.label;
  };
  expect_help(uneven(), {"snr", "zap", "polsa-d", "watkins:gain=5,offset=5", "sa:exponent=0.7,gain=3",
                         "watkins.rule:gain=5,offset=5"});
  expect_help(Problem::from_transitions(random_transitions(1, 3, 1), 0.5, Objective::minimise_cost),
              {"zap.rule", "snr"});
  expect_help(Problem::load("streaming-logistic.problem:d=2"), {"snr-ideal:offset=20", "sa.rule:gain=10,offset=10"});
  expect_help(Problem::load("td:lambda=0.5"), {"snr", "sa:exponent=0,gain=0.001", "heavy-ball:exponent=0.7,gain=0.1"});
  expect_help(Problem::load(data_file("cases/years.csv"), {.response = "y", .intercept = true}), {"snr"});
  expect_help(Problem::load(data_file("cases/small-unit.json")), {"polsa-ideal", "averaged:gain=0.2"});
}

// θ_n is the mean of n samples, so n·Var θ_n is the variance of one. The coin's is summed, and the others are sampled.
TEST(Controlled, LongGivesAWrittenProblemItsVarianceFromFewReplications) {
  for (const auto& [noise, variance] :
       {std::pair{"3 * bernoulli(0.2)", 1.44}, {"exponential()", 1.0}, {"normal()^3", 15.0}}) {
    const Problem problem = Problem::from_equations(std::string("d = 1\nf = ") + noise + " - theta");
    for (const AlgorithmResult& a : run(problem, controlled({"sa", "sa.rule", "snr"}, 64, 1000)).algorithms) {
      const auto [lower, upper] = a.checkpoints.back().controlled.value().error.trace.interval;
      const double margin = (upper - lower) / 2;
      EXPECT_NEAR((lower + upper) / 2, variance, 2 * margin + 1e-5 * variance) << noise << " " << a.label;
      EXPECT_LT(margin, 0.03 * variance) << noise << " " << a.label;  // where the plain one is a third
    }
  }
}

TEST(Controlled, TwoReplicationsGetThePlainInterval) {
  const Result result = run(Problem::load("linear"), controlled({"snr"}, 2, 100));
  EXPECT_FALSE(result.algorithms[0].checkpoints.back().controlled.value().helps());
}

TEST(Controlled, ExtendedSaysWhereItDoesNotHelpAndChangesNoPlainFigure) {
  Experiment experiment = controlled({"sa:exponent=0,gain=1.2"}, 100, 777);
  for (const auto& [name, cause] : {std::pair{"six-state", "does not help"}, {"ar1.problem", "only in the long run"}}) {
    experiment.estimator = Estimator::controlled;
    const Result result = run(Problem::load(name), experiment);
    const Checkpoint& last = result.algorithms[0].checkpoints.back();
    EXPECT_THAT(result.warnings, testing::Contains(HasSubstr(cause)));
    EXPECT_FALSE(last.controlled.value().helps());
    experiment.estimator = Estimator::plain;
    const AlgorithmResult plain = run(Problem::load(name), experiment).algorithms[0];
    EXPECT_EQ(reported_spread(last).trace.interval.upper, plain.checkpoints.back().error.trace.interval.upper);
    EXPECT_EQ(result.algorithms[0].comparison.value().sentence, plain.comparison.value().sentence);
  }
}

TEST(Controlled, ExtendedDrivesTheSearchForPrecisionAndALongPlainOneMentionsIt) {
  Experiment experiment = controlled({"snr"}, 64, 20'000);
  experiment.until_error = 0.01;
  const Result result = run(uneven(), experiment);
  const Checkpoint& last = result.algorithms[0].checkpoints.back();
  EXPECT_LE(reported_spread(last).trace.interval.upper, 1.01 * reported_spread(last).trace.value);
  EXPECT_GT(last.error.trace.interval.upper, 1.05 * last.error.trace.value);
  EXPECT_THAT(summary(result), HasSubstr("controlled trace"));
  experiment.estimator = Estimator::plain;
  experiment.until_error = 1e-4;
  experiment.max_replications = 100'000'000;
  experiment.threads = 1;
  std::string warnings;
  const Monitor monitor{.on_warning = [&](const std::string& warning) { warnings += warning; },
                        .should_stop = [&] { return !warnings.empty(); }};
  EXPECT_THROW(run(uneven(), experiment, monitor), Interrupted);
  EXPECT_THAT(warnings, HasSubstr("estimator=controlled"));
}

TEST_P(EachGpu, ExtendedControlVariatesGiveTheEstimateOfTheCpu) {
  for (const char* name : {"garnet:states=3,actions=2", "td:lambda=0.5", "linear:dimension=2"}) {
    Experiment experiment = controlled({"snr-ideal:offset=50", "sa:offset=50"}, 40, 50);
    const Problem problem = Problem::load(name);
    experiment.initial_theta = predict(problem, experiment).problem.theta_star;
    const Result on_cpu = run(problem, experiment);
    experiment.backend = Backend::cuda;
    const Result on_gpu = run(problem, experiment);
    for (const int a : {0, 1}) {
      const Controlled expected = on_cpu.algorithms[a].checkpoints.back().controlled.value();
      EXPECT_TRUE(expected.helps()) << name;
      EXPECT_NEAR(reported_spread(on_gpu.algorithms[a].checkpoints.back()).trace.value, expected.error.trace.value,
                  1e-7 * expected.error.trace.value)
          << name;
    }
  }
}

// The exact ratios come from the moment recursion. Of 400 intervals, from 91 to 98.5 % cover, but for a chance of 0.1
// %.
TEST(PairedComparison, ExtendedIntervalsCoverTheExactRatiosAndAreNarrow) {
  constexpr int kRuns = 400;
  const Problem problem = Problem::load("mixture:dimension=2,stickiness=0.5");
  Experiment experiment = experiment_with({"sa:gain=2,offset=20", "sa:exponent=0.8,offset=20"});
  experiment.replications = 256;
  experiment.iterations = 50;
  experiment.threads = 1;
  experiment.checkpoints_per_decade = 1;
  experiment.backend = Backend::cpu;
  const Result theory = predict(problem, experiment);
  const auto exact = [&](double PredictedError::*member) {
    const auto of = [&](int a) { return theory.algorithms[a].prediction.at_n.value().checkpoints.back().*member; };
    return of(1) / of(0) * std::pow(50, 0.2);
  };
  std::vector<int> covered(2);
  for (experiment.seed = 0; experiment.seed < kRuns; ++experiment.seed) {
    const Result result = run(problem, experiment);
    const auto [trace, mse] = result.algorithms[1].paired.value();
    const auto covers = [](const Estimate& x, double truth) {
      return x.interval.lower <= truth && truth <= x.interval.upper ? 1 : 0;
    };
    covered[0] += covers(trace, exact(&PredictedError::trace));
    covered[1] += covers(mse, exact(&PredictedError::mse));
    const Estimate& alone = result.algorithms[0].checkpoints.back().error.trace;
    ASSERT_LT(trace.interval.upper / trace.value, alone.interval.upper / alone.value);
    ASSERT_FALSE(result.algorithms[0].paired);
  }
  EXPECT_THAT(covered, testing::Each(testing::AllOf(testing::Ge(0.91 * kRuns), testing::Le(0.985 * kRuns))));
}

TEST(PairedComparison, IsLeftOutWhereAReplicationHasOverflowed) {
  Experiment experiment = experiment_with({"sa", "sa:exponent=0,gain=1e9", "sa:gain=2"});
  experiment.replications = 10;
  experiment.iterations = 100;
  const Result result = run(uneven(), experiment);
  EXPECT_FALSE(result.algorithms[1].paired);
  EXPECT_TRUE(result.algorithms[2].paired);
  EXPECT_THAT(summary(result), HasSubstr("relative to sa"));
}

}  // namespace
}  // namespace lyapsim::test
