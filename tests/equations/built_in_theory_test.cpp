// The theory that a built-in rule's equations get, against its closed forms.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include "tests/support/predictions.hpp"

namespace lyapsim::test {
namespace {

TEST(WrittenTheory, LongGivesThePredictionsOfTheBuiltInRules) {
  const Problem costs = Problem::from_transitions(random_transitions(5, 3, 2), 0.5, Objective::minimise_cost);
  const auto expect_same = [](const Problem& problem, const char* built_in, const char* rule) {
    const Prediction own = prediction_of(problem, built_in);
    const Prediction text = prediction_of(problem, rule);
    EXPECT_LT(share_off(text.covariance.value().values, own.covariance.value().values), 1e-4) << rule;
    EXPECT_LT(share_off(text.increment_covariance.value().values, own.increment_covariance.value().values), 1e-4)
        << rule;
    EXPECT_LT(share_off(text.bias.value(), own.bias.value()), 1e-4) << rule;
    EXPECT_LT(share_off(text.at_n.value().covariance.values, own.at_n.value().covariance.values),
              own.at_n.value().exact ? 1e-3 : 0.02)
        << rule;
    EXPECT_EQ(text.at_n.value().exact, own.at_n.value().exact) << rule;
  };
  expect_same(costs, "nesa:zeta=0.5", "nesa.rule:zeta=0.5");
  expect_same(costs, "watkins:gain=3,offset=3", "watkins.rule:gain=3,offset=3");
  expect_same(costs, "zap", "zap.rule");
  expect_same(Problem::load(data_file("linear-mixture.json")), "nesa:zeta=0.3", "nesa.rule:zeta=0.3");
  expect_same(Problem::load(data_file("td-three-state.json")), "sa:exponent=0,gain=0.2",
              "theta += 0.2 * f(theta)\nscaling = 0");
  expect_same(Problem::load("linear:dimension=3"), "averaged:burn-in=500",
              "mean = state(theta)\ntheta += f(theta) / n^0.6\nmean += (theta - mean) * where(n > 500, 1 / (n - 500), "
              "1)\nestimate = mean");
  // The written rules' samples are factored here, and the built-in ones' are not.
  const Problem wide = Problem::load("least-squares:dimension=12,rows=60");
  expect_same(wide, "nesa:zeta=0.05", "nesa.rule:zeta=0.05");
  expect_same(wide, "averaged:gain=0.1", "averaged.rule:gain=0.1");
}

// The closed forms of the built-in rules share nothing with the theory that their equations get.
TEST(WrittenTheory, ExtendedHoldsTheClosedFormsToEachRulesEquations) {
  const Problem chain = Problem::load(data_file("td-three-state.json"));
  const Problem periodic = Problem::load(data_file("cases/periodic.json"));
  const Problem traced = Problem::load(data_file("td-three-state.json"), {.lambda = 0.5});
  const Problem table = Problem::load(data_file("uneven.csv"), {.discount = 0.5});
  const auto expect_same = [](const Problem& problem, std::optional<Sampling> sampling,
                              std::initializer_list<std::string> rules) {
    for (const std::string& rule : rules) {
      Experiment experiment{{}, {Algorithm(rule), Algorithm(as_equations(rule))}};
      experiment.iterations = 100'000;
      experiment.sampling = sampling;
      const Result result = predict(problem, experiment);
      for (const auto figure : {&Prediction::covariance, &Prediction::increment_covariance}) {
        if (rule == "speedy" && figure != &Prediction::covariance) continue;  // its kernel reports a whole sweep's
        EXPECT_LT(share_off((result.algorithms[1].prediction.*figure).value().values,
                            (result.algorithms[0].prediction.*figure).value().values),
                  3e-4)
            << rule;
      }
    }
  };
  expect_same(table, {},
              {"sa:matrix=newton", "snr", "polsa", "polsa-d", "snr-ideal:offset=50", "polsa-ideal",
               "nesa:form=difference", "heavy-ball:gain=8,offset=100"});
  expect_same(table, Sampling::clock, {"speedy", "nesa", "sa:gain=60,offset=60"});
  expect_same(chain, {},
              {"sa:exponent=0.7", "snr", "polsa", "polsa-d", "nesa:zeta=0.5", "heavy-ball:gain=2,offset=20",
               "heavy-ball:exponent=0,gain=0.02", "averaged:exponent=0,gain=0.1"});
  expect_same(periodic, {}, {"sa:gain=20,offset=20", "polsa-ideal", "nesa:zeta=0.3", "sa:exponent=0,gain=0.2"});
  expect_same(traced, {}, {"sa:gain=20,offset=20", "snr"});
}

// The built-in rule's stability is decided by other equations. Just inside the edge, its moments are large and finite.
TEST(WrittenTheory, ExtendedFindsTheEdgeOfStabilityOfAMomentum) {
  const Problem problem = Problem::load("least-squares:dimension=6,rows=40");
  double stable = 0.01;
  double unstable = 4;
  while (unstable > 1.05 * stable) {
    const double zeta = std::sqrt(stable * unstable);
    (prediction_of(problem, fmt::format("nesa:zeta={}", zeta), 10).covariance ? stable : unstable) = zeta;
  }
  EXPECT_EQ(prediction_of(problem, fmt::format("nesa.rule:zeta={}", 0.95 * stable)).status, PredictionStatus::finite);
  EXPECT_EQ(prediction_of(problem, fmt::format("nesa.rule:zeta={}", 1.05 * unstable)).status,
            PredictionStatus::unstable);
}

}  // namespace
}  // namespace lyapsim::test
