// Every suggestion is followed, and held to what it promised.
#include <gmock/gmock.h>

#include <cmath>

#include "host/model/algorithms/algorithm.hpp"
#include "tests/support/models.hpp"
#include "tests/support/random_problems.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

constexpr std::int64_t kAdvisedIterations = 10'000;

Experiment advised(const std::vector<std::string>& algorithms) {
  Experiment experiment{{}, {algorithms.begin(), algorithms.end()}};
  experiment.iterations = kAdvisedIterations;
  experiment.replications = 160;
  return experiment;
}

// Two of these in turn: too slow, explosive or unstable on most problems.
std::vector<std::string> troubled_rules(Family family, int seed) {
  const std::array kRules{family == Family::mdp ? "watkins" : "sa:gain=0.05",
                          "polsa:zeta=3000",
                          "sa:gain=2000",
                          "nesa:zeta=40",
                          "heavy-ball:gain=0.001",
                          "sa:exponent=0,gain=60",
                          "snr-ideal:gain=0.3",
                          "averaged:gain=300",
                          "polsa-d:zeta=30",
                          "sa:gain=30,offset=30000"};
  return {kRules.at(seed % kRules.size()), kRules.at((3 * seed + 1 + static_cast<int>(family)) % kRules.size())};
}

// Each suggestion, with the root-mean-square error that it promises, if it does.
std::map<std::string, std::optional<double>> suggestions_in(const std::vector<Result>& results) {
  std::map<std::string, std::optional<double>> found;
  const auto add = [&](const std::string& specification, std::optional<double> error) {
    if (!specification.empty() && !found[specification]) found[specification] = error;
  };
  for (const Result& result : results) {
    for (const AlgorithmResult& a : result.algorithms) {
      add(a.prediction.suggested, a.prediction.suggested_error);
      add(a.prediction.recommended, {});
      if (a.comparison) add(a.comparison->suggested, a.comparison->suggested_error);
    }
  }
  return found;
}

// Where a run is too small for a verdict, more replications must decide it.
Result run_advised(const Problem& problem, const std::string& specification) {
  Experiment experiment = advised({specification});
  Result result = run(problem, experiment);
  const Comparison& comparison = result.algorithms[0].comparison.value();
  if (comparison.verdict != Verdict::inconclusive || comparison.cause == Cause::nonlinear) return result;
  experiment.replications *= 16;
  return run(problem, experiment);
}

class ExtendedAdvice : public testing::TestWithParam<Family> {};
INSTANTIATE_TEST_SUITE_P(On, ExtendedAdvice,
                         testing::Values(Family::mdp, Family::chain, Family::table, Family::logistic, Family::linear,
                                         Family::q_with_features));

TEST_P(ExtendedAdvice, EverySuggestionRunsAndDoesWhatItPromised) {
  const int problems = full_tests() ? 60 : 10;
  int followed = 0;
  int promises = 0;
  for (int seed = 0; seed < problems; ++seed) {
    const auto [problem, description] = random_problem(GetParam(), seed);
    const Experiment troubled = advised(troubled_rules(GetParam(), seed));
    const std::vector<Result> results{predict(problem, troubled), run(problem, troubled)};
    SCOPED_TRACE(std::to_string(seed) + ": " + description);
    for (const AlgorithmResult& a : results[0].algorithms) {
      const PredictionStatus status = a.prediction.status;
      if (status != PredictionStatus::infinite && status != PredictionStatus::unstable) continue;
      EXPECT_NE(a.prediction.suggested, "") << a.label;
    }
    for (const auto& [specification, error] : suggestions_in(results)) {
      const Result result = run_advised(problem, specification);
      const AlgorithmResult& a = result.algorithms[0];
      SCOPED_TRACE(specification + ": " + a.comparison->sentence);
      ++followed;
      EXPECT_EQ(a.prediction.status, PredictionStatus::finite);
      EXPECT_EQ(a.prediction.suggested, "");
      const bool nearly_ties = a.comparison->cause == Cause::nonlinear;
      EXPECT_THAT(name(a.comparison->verdict),
                  testing::AnyOf("agrees", "transient", "biased", nearly_ties ? "inconclusive" : ""));
      if (!error) continue;
      ++promises;
      // A root-mean-square of 160 has a standard error under 6 %, and theory is allowed the rest.
      const double scale = std::pow(kAdvisedIterations, a.prediction.scaling_exponent);
      EXPECT_THAT(std::sqrt(a.checkpoints.back().mse.value / scale) / *error,
                  testing::AllOf(testing::Gt(1 / 1.5), testing::Lt(1.5)));
    }
  }
  EXPECT_GE(followed, problems);
  EXPECT_GE(promises, problems / 5);
}

// On f = −θ / 4 + noise, steps of gain / n need a gain above 2, and then n·Var θ tends to gain² / (gain / 2 − 1).
TEST(Advice, LongAWrittenRuleWithAGainAndAnOffsetGetsValuesThatWork) {
  const Problem problem = Problem::from_equations("d = 1\nsolution = 0\nf = normal() - theta / 4");
  const auto outcome = [&](const std::string& lines, const std::string& specification) {
    Experiment experiment = advised({});
    experiment.algorithms = {
        Algorithm::from_equations("gain = parameter(1)\noffset = parameter(0)\n" + lines, specification)};
    experiment.replications = 2000;
    return run(problem, experiment).algorithms[0];
  };
  const std::string plain = "theta += gain / (n + offset) * f(theta)";
  for (const char* troubled : {"mine", "mine:gain=0.05", "mine:gain=200"}) {
    const Prediction advice = outcome(plain, troubled).prediction;
    ASSERT_THAT(advice.suggested, testing::StartsWith("mine:")) << troubled;
    const AlgorithmResult better = outcome(plain, advice.suggested);
    const double gain = better.parameters.at("gain");
    EXPECT_NEAR(better.prediction.covariance.value().trace() * (gain / 2 - 1) / (gain * gain), 1, 0.01);
    EXPECT_EQ(better.comparison.value().verdict, Verdict::agrees) << advice.suggested;
    // The promise has two digits, and the root-mean-square a standard error of 1.6 %.
    EXPECT_NEAR(std::sqrt(better.checkpoints.back().mse.value / kAdvisedIterations) / advice.suggested_error.value(), 1,
                0.1);
  }
  // No gain cures a wrong scaling, and no other parameter is touched.
  EXPECT_EQ(outcome("theta += gain / (n + offset)^0.6 * f(theta)", "mine").prediction.suggested, "");
  EXPECT_EQ(predict(problem, {{}, {Algorithm::from_equations("a = parameter(1)\ntheta += a * f(theta) / n")}})
                .algorithms[0]
                .prediction.suggested,
            "");
}

// The error of sa at a gain of 1 hardly falls at all here, so that no rate can be read from its moments.
TEST(Advice, ExtendedGivesAWrittenRuleTheGainOfItsBuiltInForm) {
  const Result result = predict(Problem::load("six-state"), experiment_with({"sa", "sa.rule", "double-q.rule"}));
  const auto gain_for = [&](int a) {
    return Algorithm(result.algorithms[a].prediction.suggested).definition().given.numbers.at("gain");
  };
  const double least = result.algorithms[0].prediction.minimum_gain.value();
  EXPECT_THAT(gain_for(1) / least, testing::AllOf(testing::Gt(1.4), testing::Lt(4.1)));
  EXPECT_THAT(gain_for(2) / least, testing::AllOf(testing::Gt(1.4), testing::Lt(8.2)));
}

TEST(Advice, LongKeepsToTheRangesOfAWrittenRuleAndNeverStopsIt) {
  const Problem problem = Problem::from_equations("d = 1\nsolution = 1\nf = normal() + (1 - theta) / 5");
  const auto advised_for = [&](const std::string& text) -> std::optional<AlgorithmResult> {
    Experiment experiment = advised({});
    experiment.algorithms = {Algorithm::from_equations(text)};
    const std::string suggested = predict(problem, experiment).algorithms[0].prediction.suggested;
    if (suggested.empty()) return std::nullopt;
    experiment.algorithms = {Algorithm::from_equations(text, suggested)};
    return predict(problem, experiment).algorithms[0];
  };
  const std::string step = "\ntheta += gain / (n + offset) * f(theta)";
  EXPECT_FALSE(advised_for("gain = parameter(1, 'share')\noffset = parameter(0)" + step));
  EXPECT_GT(advised_for("gain = parameter(1, 'count')\noffset = parameter(9, 'positive')" + step)
                .value()
                .parameters.at("gain"),
            2.5);
  // The optimum is 25.
  const AlgorithmResult bottou =
      advised_for("gain = parameter(0.01)\noffset = parameter(100)\ntheta += gain * f(theta) / (1 + n / offset)")
          .value();
  EXPECT_THAT(bottou.prediction.at_n.value().checkpoints.back().mse, testing::AllOf(testing::Gt(24), testing::Lt(50)));
}

TEST(Advice, ASuggestionKeepsTheUsersOtherValuesAndMatrices) {
  const Problem problem = Problem::load("linear:dimension=2");
  Experiment experiment;
  experiment.algorithms = {Algorithm("heavy-ball:matrix=G,momentum=(1/2),gain=0.01", {{"G", {2, 2, {1, 0, 0, 2}}}})};
  EXPECT_THAT(predict(problem, experiment).algorithms[0].prediction.suggested,
              testing::ContainsRegex("^heavy-ball:matrix=G,momentum=\\(1/2\\),gain=[0-9.]+,offset="));
}

TEST(Advice, ASlashSweepsAndSaysSoAndBracketsMakeAFraction) {
  Experiment experiment;
  experiment.iterations = 10;
  experiment.algorithms = Algorithm::sweep("snr:gain=1/3,exponent=(2/3)");
  const Result result = predict(uneven(), experiment);
  ASSERT_EQ(result.algorithms.size(), 2);
  EXPECT_EQ(result.algorithms[1].parameters.at("gain"), 3);
  EXPECT_EQ(result.algorithms[1].parameters.at("exponent"), 2.0 / 3);
  EXPECT_THAT(result.warnings, testing::Contains(HasSubstr("gain=1/3 is a sweep over 1 and 3")));
  EXPECT_EQ(Algorithm::sweep("sa:exponent=(1/2)/(2/3)/1").size(), 3);
  EXPECT_THAT(refusal([] { Algorithm::sweep("sa:exponent=2/3"); }), HasSubstr("write exponent=(2/3)"));
  EXPECT_THAT(refusal([] { Algorithm::sweep("sa:gain=(1/0)"); }), HasSubstr("above 0"));
}

TEST(Advice, TooFewReplicationsAreNamedBeforeTheRunAndTheAdvisedNumberIsEnough) {
  Experiment experiment = advised({"snr"});
  experiment.replications = 100;
  std::vector<std::string> events;
  const Monitor monitor{.on_warning = [&](const std::string& warning) { events.push_back(warning); },
                        .on_progress = [&](double /*done*/, double /*all*/) { events.emplace_back(); }};
  run(Problem::load("six-state"), experiment, monitor);
  EXPECT_THAT(events.front(), HasSubstr("Use replications=150 or more"));
  experiment.replications = 150;
  const Result result = run(Problem::load("six-state"), experiment);
  EXPECT_THAT(result.warnings, testing::IsEmpty());
  EXPECT_NE(result.algorithms[0].comparison->verdict, Verdict::inconclusive);
}

}  // namespace
}  // namespace lyapsim::test
