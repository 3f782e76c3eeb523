#include <gmock/gmock.h>

#include "host/simulate/schedule.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;

Experiment sized(Experiment experiment, std::int64_t replications, std::int64_t iterations) {
  experiment.replications = replications;
  experiment.iterations = iterations;
  return experiment;
}

TEST(Schedule, HasFourCheckpointsADecadeAndEndsAtTheLastIteration) {
  EXPECT_THAT(schedule(110, 4), ElementsAre(1, 2, 3, 6, 10, 18, 32, 56, 110));
  EXPECT_EQ(decade_before(schedule(110, 4)), 4);
  EXPECT_THAT(schedule(1, 4), ElementsAre(1));
  EXPECT_THAT(schedule(5, 40), ElementsAre(1, 2, 3, 4, 5));
  EXPECT_FALSE(decade_before(schedule(9, 4)));
}

TEST(Run, SaysWhereItsTimeWent) {
  const Result result = run(uneven(), sized(experiment_with({"snr"}), 100, 1000));
  const auto [preparation, startup, theory, simulation, verdicts, tuning] = result.timing.value();
  EXPECT_GT(std::min({preparation, startup, theory, simulation, verdicts}), 0);
  EXPECT_LE(preparation + startup + theory + simulation + verdicts, result.seconds);
  EXPECT_EQ(predict(uneven()).timing.value().simulation, 0);
}

TEST(Run, IsBitIdenticalForOneTwoAndFiveThreads) {
  const auto document = [](int threads, std::uint64_t seed) {
    Experiment experiment = sized(experiment_with({"snr", "polsa-d", "nesa", "averaged", "zap"}), 203, 1500);
    experiment.threads = threads;
    experiment.seed = seed;
    Result result = run(uneven(), experiment);
    result.settings = {};
    result.seconds = 0;
    result.timing.reset();
    return std::pair(to_json(result), result.algorithms[0].final_parameters.values);
  };
  const auto single = document(1, 1);
  EXPECT_EQ(document(2, 1), single);
  EXPECT_EQ(document(5, 1), single);
  EXPECT_NE(document(1, 2), single);
}

// More replications than one batch holds, and not a multiple of anything.
TEST(Run, StatisticsAreThoseOfTheFinalParameters) {
  constexpr int kCount = 16'384 + 67;
  const Result result = run(uneven(), sized(experiment_with({"watkins"}), kCount, 30));
  const Matrix& finals = result.algorithms[0].final_parameters;
  ASSERT_EQ(finals.rows, kCount);
  std::array<double, 2> mean{};
  for (int r = 0; r < kCount; ++r) mean = {mean[0] + finals(r, 0) / kCount, mean[1] + finals(r, 1) / kCount};
  double covariance = 0;
  for (int r = 0; r < kCount; ++r) covariance += (finals(r, 0) - mean[0]) * (finals(r, 1) - mean[1]) / (kCount - 1);
  const Checkpoint& last = result.algorithms[0].checkpoints.back();
  EXPECT_NEAR(last.mean_error[1], mean[1] - result.problem.theta_star[1], 1e-11);
  EXPECT_NEAR((*last.error.covariance)(0, 1), 30 * covariance, 1e-10);
}

// By hand, from the trajectories, which are all of the replications here.
TEST(Run, MeasuresTheBellmanErrorThePolicyAndTheCoupling) {
  const Problem problem =
      Problem::from_transitions({{"0", "a", "0", 0.5, 3}, {"0", "a", "0", 0.5, -1}, {"0", "b", "0", 1, 0.8}}, 0.5);
  Experiment experiment = sized(experiment_with({"watkins", "snr"}), 101, 40);
  experiment.trajectories = 101;
  const Result result = run(problem, experiment);
  const Checkpoint& own = result.algorithms[0].checkpoints[5];
  const Matrix& q = own.trajectories;
  const Matrix& snr = result.algorithms[1].checkpoints[5].trajectories;
  std::vector<double> errors;
  double optimal = 0;
  double distance = 0;
  for (int r = 0; r < 101; ++r) {
    const double next = 0.5 * std::max(q(r, 0), q(r, 1));
    errors.push_back(std::max(std::abs(1 + next - q(r, 0)), std::abs(0.8 + next - q(r, 1))));
    optimal += q(r, 0) >= q(r, 1) ? 1 : 0;
    distance += std::pow(q(r, 0) - snr(r, 0), 2) + std::pow(q(r, 1) - snr(r, 1), 2);
  }
  std::sort(errors.begin(), errors.end());
  EXPECT_THAT(own.bellman_error, testing::Pointwise(testing::DoubleNear(1e-12),
                                                    {errors[5], errors[25], errors[50], errors[75], errors[95]}));
  EXPECT_EQ(own.optimal_share, optimal / 101);
  EXPECT_NEAR(own.coupling->value, 18 * 18 * distance / 101, 1e-10);
  EXPECT_EQ(result.algorithms[0].coupled_to, "snr");
}

TEST(Run, ARuleThatDoesNotApplySaysWhy) {
  EXPECT_THAT(refusal([] { run(Problem::load("td"), experiment_with({"watkins"})); }), HasSubstr("not tabular"));
  EXPECT_THAT(refusal([] { run(uneven(), experiment_with({"speedy"})); }), HasSubstr("sampling=clock"));
  EXPECT_THAT(refusal([] { run(uneven(), experiment_with({"sa:matrix=[[1,0],[0,1]]"})); }), HasSubstr("needs (6, 6)"));
}

TEST(Run, CostsMirrorRewards) {
  std::vector<Transition> transitions = random_transitions(2, 4, 3);
  const Experiment experiment = sized(experiment_with({"nesa"}), 16, 500);
  const AlgorithmResult reward = run(Problem::from_transitions(transitions, 0.7), experiment).algorithms[0];
  for (Transition& t : transitions) t.reward = -t.reward;
  const AlgorithmResult cost =
      run(Problem::from_transitions(transitions, 0.7, Objective::minimise_cost), experiment).algorithms[0];
  EXPECT_EQ(cost.final_parameters(3, 1), -reward.final_parameters(3, 1));
  EXPECT_EQ(cost.checkpoints.back().mean_error[1], -reward.checkpoints.back().mean_error[1]);
  EXPECT_EQ((*cost.prediction.bias)[1], -(*reward.prediction.bias)[1]);
  EXPECT_EQ(cost.prediction.covariance->values, reward.prediction.covariance->values);
}

TEST(Run, OverflowIsCountedAndSparesTheOtherAlgorithms) {
  const Result result = run(uneven(), sized(experiment_with({"polsa-d:zeta=5", "snr"}), 100, 20'000));
  EXPECT_EQ(result.algorithms[0].comparison->verdict, Verdict::diverged);
  EXPECT_EQ(result.algorithms[0].checkpoints.back().overflowed, 100);
  EXPECT_THAT(result.algorithms[0].comparison->sentence, HasSubstr("Use algorithm=polsa-d:zeta=0."));
  EXPECT_THAT(result.warnings, Contains(HasSubstr("100 of 100 replications had overflowed")));
  EXPECT_EQ(result.algorithms[1].comparison->verdict, Verdict::agrees);
  EXPECT_THAT(summary(result), testing::Not(HasSubstr("nan")));
}

TEST(Run, AModelWithoutNoiseGivesNoNan) {
  const Problem problem =
      Problem::from_transitions({{"a", "0", "b", 1, 1}, {"a", "1", "a", 1, 0}, {"b", "0", "a", 1, 2}}, 0.5);
  const Result result = run(problem, sized(experiment_with({"snr", "watkins:gain=3"}), 64, 10'000));
  EXPECT_EQ(result.problem.optimal_covariance->trace(), 0);
  EXPECT_EQ(result.algorithms[0].comparison->verdict, Verdict::agrees);
  EXPECT_EQ(result.algorithms[1].comparison->verdict, Verdict::transient);
  EXPECT_THAT(summary(result), testing::Not(HasSubstr("nan")));
}

TEST(Run, ALargeModelKeepsVariancesAlone) {
  const Result result = run(Problem::load("graph:nodes=2000,p=0"), sized(experiment_with({"watkins"}), 4, 100));
  EXPECT_EQ(result.algorithms[0].comparison->verdict, Verdict::no_prediction);
  EXPECT_FALSE(result.algorithms[0].checkpoints.back().error.covariance);
  EXPECT_EQ(result.algorithms[0].checkpoints.back().error.variance.size(), 5998);
}

TEST(Run, ProgressRisesToTheTotal) {
  std::vector<double> shares;
  run(uneven(), sized({}, 8, 5000),
      {.on_progress = [&](double done, double total) { shares.push_back(done / total); }});
  EXPECT_TRUE(std::is_sorted(shares.begin(), shares.end()));
  EXPECT_EQ(shares.back(), 1);
}

// On a small episodic model that forgets its start quickly, so that every limit is within reach.
TEST(LongRun, EveryRuleReachesItsPredictionUnderEverySampling) {
  const Problem problem = Problem::from_transitions(random_transitions(4, 3, 2, true), 0.5);
  for (const Sampling sampling : {Sampling::online, Sampling::iid, Sampling::clock}) {
    Experiment experiment =
        sized(experiment_with({"sa:gain=25,offset=25", "sa:exponent=0.7,gain=4,offset=10", "watkins:gain=3",
                               "watkins:exponent=0.7", "snr", "snr:gain=2", "zap", "polsa", "polsa-d:zeta=0.5",
                               "nesa:offset=20", "snr-ideal:offset=20", "polsa-ideal:offset=20",
                               "heavy-ball:momentum=0.5,gain=12,offset=25", "sa:exponent=0,gain=0.01"}),
              600, 20'000);
    experiment.sampling = sampling;
    if (sampling == Sampling::clock) experiment.algorithms.emplace_back("speedy");
    for (const AlgorithmResult& algorithm : run(problem, experiment).algorithms) {
      SCOPED_TRACE(algorithm.label + " " + std::string(name(sampling)));
      EXPECT_EQ(algorithm.comparison->matches, true) << algorithm.comparison->sentence;
      // Twice the width of a 95 % interval is four standard errors.
      const auto [trace, interval] = algorithm.checkpoints.back().increment.trace;
      EXPECT_NEAR(trace, algorithm.prediction.increment_covariance->trace(), interval.upper - interval.lower);
      EXPECT_LT(interval.upper / interval.lower, 1.5);
    }
  }
}

TEST(Library, NamesOptionsAsItsProgramSpellsThem) {
  const auto message = [] { return refusal([] { run(uneven(), experiment_with({"speedy"})); }); };
  set_option_spelling([](std::string_view option, std::string_view value) {
    return std::string(option) + "='" + std::string(value) + "'";
  });
  EXPECT_THAT(message(), HasSubstr("Use sampling='clock'."));
  set_option_spelling(nullptr);
  EXPECT_THAT(message(), HasSubstr("Use sampling=clock."));
}

// Staying in a pays 1 for ever, which is worth 2, and leaving it pays 0.5 once.
TEST(Library, GivesAnInspectionAndTheCatalogueAsData) {
  const Inspection found =
      examine(Problem::from_transitions({{"a", "stay", "a", 1, 1}, {"a", "leave", "end", 1, 0.5}}, 0.5));
  ASSERT_EQ(found.states.size(), 2);
  EXPECT_EQ(found.states[0].optimal_action, "stay");
  EXPECT_DOUBLE_EQ(found.states[0].optimal_value, 2);
  EXPECT_DOUBLE_EQ(found.states[0].action_gap.value(), 1.5);
  EXPECT_EQ(found.states[1].actions, 0);
  EXPECT_EQ(found.ending_outcomes, 1);

  const Catalogue all = built_ins();
  EXPECT_GE(all.rules.size(), 12);
  for (const BuiltInEntry& rule : all.rules) {
    EXPECT_NE(rule.citation, "") << rule.name;
    for (const BuiltInEntry::Parameter& p : rule.parameters)
      EXPECT_NO_THROW(Algorithm(rule.name + ":" + p.name + "=" + p.default_value));
  }
  for (const BuiltInEntry& problem : all.problems) EXPECT_GT(Problem::load(problem.name).dimension(), 0);
}

}  // namespace
}  // namespace lyapsim::test
