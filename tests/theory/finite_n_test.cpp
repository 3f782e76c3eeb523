// The prediction at the run's own n, and the limits of special cases.
#include <gmock/gmock.h>

#include <array>
#include <cmath>

#include "host/api/runner.hpp"
#include "host/judge/slowness.hpp"
#include "host/simulate/fitting.hpp"
#include "host/theory/built_in/nesa.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

Prediction predicted_at(const Problem& problem, const std::string& algorithm, double n, double start = 0,
                        std::optional<Sampling> sampling = std::nullopt) {
  Experiment experiment = experiment_with({algorithm.c_str()});
  experiment.iterations = static_cast<std::int64_t>(n);
  experiment.initial_theta = {start};
  experiment.sampling = sampling;
  const Monitor silent;
  return Runner(problem, experiment, silent).predict({.seeks_optimum = false}).algorithms[0].prediction;
}

// f = a_k θ − b_k with θ* = 0, where k stays as it is with this probability.
constexpr std::array kSlopes{-0.5, -1.5};
constexpr std::array kOffsets{-1.0, 1.0};
Problem two_modes(double stay) {
  return Problem::from_arrays({{"A", {{2, 1, 1}, {kSlopes[0], kSlopes[1]}}},
                               {"b", {{2, 1}, {kOffsets[0], kOffsets[1]}}},
                               {"transition", {{2, 2}, {stay, 1 - stay, 1 - stay, stay}}}});
}

// E[zzᵀ·1{k}] for z = (θ, Δθ, the running mean, 1), a step at a time, with none of the library's code.
struct NaiveRule {
  double gain = 1, exponent = 1, momentum = 0, lookahead = 0, scale = 1, burn_in = -1;

  [[nodiscard]] std::pair<double, double> mean_and_variance(double stay, double start, int steps) const {
    double Z[2][4][4]{};
    const double z[4]{start, 0, start, 1};
    for (int k = 0; k < 16; ++k) Z[0][k / 4][k % 4] = z[k / 4] * z[k % 4];
    for (int n = 1; n <= steps; ++n) {
      const double alpha = scale * gain / std::pow(n, exponent);
      const double w = burn_in >= 0 && n > burn_in ? 1 / (n - burn_in) : 1;
      double next[2][4][4]{};
      for (int k = 0; k < 2; ++k) {
        const double y[4]{alpha * kSlopes[k], momentum + lookahead * scale * kSlopes[k], 0, -alpha * kOffsets[k]};
        const double M[4][4]{{1 + y[0], y[1], 0, y[3]},
                             {y[0], y[1], 0, y[3]},
                             {w * (1 + y[0]), w * y[1], 1 - w, w * y[3]},
                             {0, 0, 0, 1}};
        double half[4][4]{};
        for (int e = 0; e < 64; ++e) half[e / 16][e / 4 % 4] += M[e / 16][e % 4] * Z[k][e % 4][e / 4 % 4];
        for (int e = 0; e < 64; ++e) {
          const double term = half[e / 16][e % 4] * M[e / 4 % 4][e % 4];
          next[k][e / 16][e / 4 % 4] += stay * term;
          next[1 - k][e / 16][e / 4 % 4] += (1 - stay) * term;
        }
      }
      std::copy_n(&next[0][0][0], 32, &Z[0][0][0]);
    }
    const double mean = Z[0][2][3] + Z[1][2][3];
    return {mean, Z[0][2][2] + Z[1][2][2] - mean * mean};
  }
};

TEST(LongAtN, BlocksOfStepsGiveWhatSingleStepsDo) {
  constexpr int kSteps = 40'001;
  for (const double stay : {0.2, 0.9, 0.9995}) {
    for (const auto& [algorithm, rule] : std::map<std::string, NaiveRule>{
             {"sa:gain=0.8", {.gain = 0.8}},
             {"sa:gain=0.3", {.gain = 0.3}},
             {"nesa:zeta=0.2", {.momentum = 1, .lookahead = 1, .scale = 0.2}},
             {"heavy-ball:momentum=-0.9,exponent=0.6", {.exponent = 0.6, .momentum = -0.9}},
             {"averaged:burn-in=15000", {.exponent = 0.6, .burn_in = 15'000}},
             {"averaged:exponent=0,gain=0.01", {.gain = 0.01, .exponent = 0, .burn_in = 0}}}) {
      SCOPED_TRACE(algorithm + " " + std::to_string(stay));
      const auto [mean, variance] = rule.mean_and_variance(stay, 3, kSteps);
      const Prediction p = predicted_at(two_modes(stay), algorithm, kSteps, 3);
      ASSERT_TRUE(p.at_n) << p.at_n_reason;
      EXPECT_TRUE(p.at_n->exact);
      EXPECT_NEAR(p.at_n->mean_error[0], mean, 1e-4 * std::sqrt(variance));
      EXPECT_NEAR(p.at_n->covariance(0, 0) / std::pow(kSteps, p.scaling_exponent), variance, 1e-4 * variance);
    }
  }
}

// With α = ½/n on A = −1, Var θ_n = Σ_k (Π_{j>k} (1 − ½/j))² / (2k)², which is (log n + c) / (4n).
TEST(LongAtN, CostsLittleAtAnyNAndGrowsAsALogarithmOnTheEdge) {
  const Problem problem = Problem::from_arrays({{"A", {{}, {-1}}}, {"b", {{}, {0}}}, {"noise_covariance", {{}, {1}}}});
  const Prediction late = predicted_at(problem, "sa:gain=0.5", 1e15);
  EXPECT_EQ(late.rate, -1);
  EXPECT_NEAR(late.at_n->covariance(0, 0) - predicted_at(problem, "sa:gain=0.5", 1e6).at_n->covariance(0, 0),
              std::log(1e9) / 4, 1e-3);
  // The mean of n − m iterates, and n samples that weigh as n + offset.
  EXPECT_NEAR(predicted_at(problem, "averaged:burn-in=75e10", 1e12).at_n->covariance(0, 0), 4, 1e-3);
  EXPECT_NEAR(predicted_at(problem, "sa:offset=1e12", 1e12).at_n->covariance(0, 0), 0.25, 1e-4);
}

TEST(AtN, LongAHugeMeanCostsTheVarianceNoDigits) {
  const Problem problem = Problem::from_arrays({{"A", {{}, {-1}}}, {"b", {{}, {0}}}, {"noise_covariance", {{}, {1}}}});
  EXPECT_NEAR(predicted_at(problem, "sa:gain=0.1", 1e5, 1e7).at_n->covariance(0, 0) /
                  predicted_at(problem, "sa:gain=0.1", 1e5).at_n->covariance(0, 0),
              1, 1e-4);
}

// The limits come from other equations than the moments at finite n do.
TEST(LongAtN, EveryRuleTendsToItsLimitOnQLearningUnderEverySampling) {
  for (const Sampling sampling : {Sampling::online, Sampling::iid, Sampling::clock}) {
    for (const std::string algorithm :
         {"sa:gain=40,offset=40", "watkins:gain=3", "watkins:exponent=0.6", "averaged", "averaged:exponent=0,gain=0.1",
          "averaged:exponent=1,gain=4", "snr", "zap:gain=2", "polsa", "polsa-d", "nesa", "snr-ideal", "polsa-ideal",
          "heavy-ball:gain=4,offset=40", "sa:exponent=0,gain=0.01", "polsa-d:exponent=0,gain=0.01", "speedy"}) {
      if (algorithm == "speedy" && sampling != Sampling::clock) continue;
      SCOPED_TRACE(algorithm + " " + std::string(name(sampling)));
      const Prediction p = predicted_at(uneven(), algorithm, 1e12, 0, sampling);
      ASSERT_TRUE(p.at_n && p.covariance) << p.at_n_reason << p.reason;
      EXPECT_TRUE(p.linearised && !p.at_n->exact);
      for (std::size_t k = 0; k < 6; ++k) {
        EXPECT_NEAR(p.at_n->covariance(k, k), (*p.covariance)(k, k), 5e-3 * (*p.covariance)(k, k));
        EXPECT_NEAR(p.at_n->mean_error[k], p.bias ? (*p.bias)[k] : p.at_n->mean_error[k], 1e-3);
      }
    }
  }
}

// With one action the problem is linear, so that only the rule's own gains are linearised. The offset halves the trace.
TEST(AtN, ExtendedLinearisedMomentsFollowASlowStart) {
  const Problem problem = Problem::from_transitions(random_transitions(3, 4, 1), 0.5);
  for (const Sampling sampling : {Sampling::online, Sampling::clock}) {
    Experiment experiment =
        experiment_with({"watkins:gain=4,offset=1000", "snr:gain=2,offset=4000", "zap:gain=2,offset=4000",
                         "polsa:gain=2,offset=4000", "polsa-d:zeta=0.001,offset=200", "averaged:burn-in=2000"});
    if (sampling == Sampling::clock) experiment.algorithms.emplace_back("speedy");
    experiment.sampling = sampling;
    experiment.iterations = 4001;
    experiment.replications = 4000;
    experiment.initial_theta = predict(problem, experiment_with({"snr"})).problem.theta_star;
    for (const AlgorithmResult& a : run(problem, experiment).algorithms) {
      // Twice the width of a 95 % interval is four standard errors.
      const auto [mse, interval] = a.checkpoints.back().mse;
      EXPECT_NEAR(a.prediction.at_n->checkpoints.back().mse, mse, interval.upper - interval.lower + 0.02 * mse)
          << a.label;
      if (a.rule == "speedy") continue;
      EXPECT_GT(std::abs(std::log(a.prediction.covariance->trace() / mse)), 0.25) << a.label;
    }
  }
}

// Each margin is four standard errors, and theory's own is 5 %. The mean matrix with white noise would have no bias.
TEST(LongAtN, LongStepsWithATraceHaveTheMomentsOfARun) {
  Experiment experiment = experiment_with({"sa:exponent=0,gain=0.05", "averaged:exponent=0,gain=0.05",
                                           "heavy-ball:exponent=0,gain=0.02,momentum=0.5", "nesa:zeta=0.05,offset=20"});
  experiment.iterations = 3000;
  experiment.replications = 8000;
  const Problem problem = Problem::load(data_file("td-three-state.json"), {.lambda = 0.5});
  for (const AlgorithmResult& a : run(problem, experiment).algorithms) {
    SCOPED_TRACE(a.label);
    ASSERT_TRUE(a.prediction.at_n) << a.prediction.at_n_reason;
    EXPECT_FALSE(a.prediction.at_n->exact);
    const Checkpoint& last = a.checkpoints.back();
    const auto [trace, interval] = last.error.trace;
    EXPECT_NEAR(a.prediction.at_n->covariance.trace(), trace, interval.upper - interval.lower + 0.05 * trace);
    double largest = 0;
    for (int k = 0; k < 2; ++k) {
      largest = std::max(largest, std::abs(last.mean_error[k]) / last.mean_error_margin[k]);
      EXPECT_NEAR(a.prediction.at_n->mean_error[k], last.mean_error[k],
                  2 * last.mean_error_margin[k] + 0.05 * std::abs(last.mean_error[k]));
    }
    // Only an average is narrow enough for its bias to stand out.
    EXPECT_GT(largest, a.prediction.scaling_exponent == 1 ? 3 : 0);
  }
}

// With a momentum of −1 + 10⁻⁹, the increment flips its sign for 10⁹ steps. The gain is then halved, so the limit is
// Σ*.
TEST(LongAtN, AMomentumThatFlipsItsSignCostsLittleToo) {
  const Problem problem = Problem::from_arrays({{"A", {{}, {-1}}}, {"b", {{}, {0}}}, {"noise_covariance", {{}, {1}}}});
  const Prediction p = predicted_at(problem, "heavy-ball:momentum=-0.999999999,gain=2,offset=1e9", 1e14);
  ASSERT_TRUE(p.at_n) << p.at_n_reason;
  EXPECT_NEAR(p.at_n->covariance(0, 0), 1, 1e-3);
  const auto [mean, variance] = NaiveRule{.gain = 0.1, .momentum = -0.99999}.mean_and_variance(0.9, 3, 200'001);
  const Prediction early = predicted_at(two_modes(0.9), "heavy-ball:momentum=-0.99999,gain=0.1", 200'001, 3);
  EXPECT_NEAR(early.at_n->mean_error[0], mean, 1e-3 * std::sqrt(variance));
  EXPECT_NEAR(early.at_n->covariance(0, 0) / 200'001, variance, 1e-3 * variance);
}

// A small constant step α has the bias 2α here, so an average has 2α_n / (1 − exponent).
TEST(SpecialLimits, AveragingHasABiasUnderMarkovNoiseAtEveryExponent) {
  for (const double exponent : {0.3, 0.5, 0.6}) {
    const Prediction p = predicted_at(two_modes(0.9), "averaged:gain=0.1,exponent=" + std::to_string(exponent), 1e12);
    const double bias = 2 * 0.1 * std::pow(1e12, -exponent) / (1 - exponent);
    EXPECT_NEAR(p.covariance->trace(), 9, 1e-10);
    EXPECT_NEAR(p.step_bias->at(0), bias, 1e-3 * bias);
    EXPECT_NEAR(p.at_n->mean_error[0], bias, 2e-2 * bias);
  }
  const Prediction constant = predicted_at(two_modes(0.9), "averaged:exponent=0,gain=0.1", 10);
  const Prediction nesa = predicted_at(two_modes(0.9), "nesa:zeta=0.1", 10);
  EXPECT_EQ(constant.bias, nesa.bias);
  EXPECT_EQ(constant.covariance->values, nesa.covariance->values);
}

// No exact recursion covers a trace, so a run is the reference. Its margin is a tenth of the bias.
TEST(LongSpecialLimits, TheBiasOfAveragedTdWithATraceIsThatOfARun) {
  Experiment experiment = experiment_with({"averaged:exponent=0.3,gain=0.2,burn-in=5000"});
  experiment.iterations = 40'000;
  experiment.replications = 3000;
  const AlgorithmResult a =
      run(Problem::load(data_file("td-three-state.json"), {.lambda = 0.8}), experiment).algorithms[0];
  const Checkpoint& last = a.checkpoints.back();
  double largest = 0;
  for (int k = 0; k < 2; ++k) {
    largest = std::max(largest, std::abs(last.mean_error[k]) / last.mean_error_margin[k]);
    EXPECT_NEAR(a.prediction.at_n->mean_error[k], last.mean_error[k],
                2 * last.mean_error_margin[k] + 0.05 * std::abs(last.mean_error[k]));
  }
  EXPECT_GT(largest, 10);
  EXPECT_EQ(a.comparison->verdict, Verdict::biased) << a.comparison->sentence;
  EXPECT_EQ(a.comparison->cause, Cause::bias);
}

TEST(LongSpecialLimits, TheBiasOfAConstantStepOnACurvedFieldIsThatOfARun) {
  Experiment experiment = experiment_with({"averaged:exponent=0,gain=0.2,burn-in=2000"});
  experiment.iterations = 40'000;
  const AlgorithmResult a = run(Problem::load("logistic"), experiment).algorithms[0];
  const Checkpoint& last = a.checkpoints.back();
  for (int k = 0; k < 3; ++k) {
    EXPECT_GT(std::abs(last.mean_error[k]), 4 * last.mean_error_margin[k]);
    EXPECT_NEAR(a.prediction.bias->at(k), last.mean_error[k], 2 * last.mean_error_margin[k]);
  }
}

// On a chain that goes round three states, the noise of one phase is nine times that of the others.
TEST(LongSpecialLimits, IncrementsOnAPeriodicChainAreThoseOfThePhase) {
  std::vector<Transition> cycle;
  for (int state = 0; state < 3; ++state) {
    for (const double sign : {-1, 1})
      cycle.push_back({std::to_string(state), "0", std::to_string((state + 1) % 3), 0.5, sign * (state == 0 ? 3 : 1)});
  }
  for (const std::int64_t n : {3000, 3001, 3002}) {
    Experiment experiment =
        experiment_with({"watkins:gain=3", "snr", "polsa-d", "nesa:offset=10", "sa:exponent=0,gain=0.5"});
    experiment.iterations = n;
    for (const AlgorithmResult& a : run(Problem::from_transitions(cycle, 0.5), experiment).algorithms) {
      SCOPED_TRACE(a.label + " " + std::to_string(n));
      const auto [trace, interval] = a.checkpoints.back().increment.trace;
      EXPECT_NEAR(a.prediction.increment_covariance->trace(), trace, interval.upper - interval.lower + 0.01 * trace);
      EXPECT_EQ(a.comparison->matches, true) << a.comparison->sentence;
    }
  }
}

TEST(SpecialLimits, AQuietModesMeanIsReportedApartAndKeepsARunFromAgreeing) {
  Experiment experiment = experiment_with({"sa"});
  experiment.iterations = 1000;
  experiment.initial_theta = {1};
  const AlgorithmResult a = run(Problem::load(data_file("cases/quiet-mode.json")), experiment).algorithms[0];
  EXPECT_NEAR(a.prediction.at_n->mean_error[1], std::pow(1000, -0.1) / std::tgamma(0.9), 1e-4);
  EXPECT_EQ(a.comparison->verdict, Verdict::transient);
  EXPECT_THAT(a.comparison->sentence, testing::HasSubstr("falls only as n^-0.1"));
}

TEST(SpecialLimits, AConstantStepAmongCloseActionsClaimsNoBias) {
  const Problem problem = Problem::from_transitions(with_twins(random_transitions(1, 3, 1), 0.01), 0.5);
  const Prediction p = predicted_at(problem, "sa:exponent=0,gain=0.1", 100, 0, Sampling::iid);
  EXPECT_TRUE(p.covariance);
  EXPECT_FALSE(p.bias);
}

TEST(TheBudget, LongGivesThePredictionOfPredictAtAnyReplications) {
  Experiment experiment = experiment_with({"sa:gain=10,offset=100", "nesa"});
  experiment.iterations = 100'000;
  const Problem problem = Problem::load("garnet:states=10,actions=1");
  const Result alone = predict(problem, experiment);
  for (const std::int64_t replications : {2, 300}) {
    experiment.replications = replications;
    const Result result = run(problem, experiment);
    for (std::size_t a = 0; a < 2; ++a) {
      const Prediction& expected = alone.algorithms[a].prediction;
      EXPECT_EQ(result.algorithms[a].prediction.at_n.value().covariance.values,
                expected.at_n.value().covariance.values);
      EXPECT_EQ(result.algorithms[a].prediction.finite_n.size(), expected.finite_n.size());
    }
  }
}

// The default run of NeSA takes seconds on a model of any size, unless its parameters rule out the fast path.
TEST(TheBudget, WarnsOfALongRunOnlyWhereAStepGrowsWithTheModel) {
  const Problem problem = Problem::load("garnet:states=1000");
  const Instance instance(problem.definition(), Sampling::iid, [](const std::string& /*warning*/) {});
  const auto warns = [&](const char* rule) {
    Experiment experiment = experiment_with({rule});
    experiment.replications = 50'000;
    experiment.iterations = 1'000'000;
    return slowness(instance, experiment, {fit(Algorithm(rule), instance)}, 1).has_value();
  };
  EXPECT_FALSE(warns("nesa"));
  EXPECT_TRUE(warns("nesa:mu=0.9"));
  EXPECT_TRUE(warns("nesa:form=difference"));
}

TEST(TheBudget, IsKeptByCountingAndTheoryStopsWhenAsked) {
  const Problem problem = Problem::load(data_file("graph-117.csv"), {.discount = 0.8});
  const Experiment experiment = experiment_with({"nesa"});
  const Instance instance(problem.definition(), std::nullopt, [](const std::string& /*warning*/) {});
  Allowance allowance;
  Theory theory(instance, {}, 1, {}, allowance);
  allowance.begin("too short a task", 0.01);
  EXPECT_EQ(theory.predict(fit(experiment.algorithms[0], instance)).diagnosis.value().obstacle, Obstacle::too_costly);
  EXPECT_THROW(nesa_limit(theory.linear(), 1, instance.stationary, allowance), OutOfWork);

  std::string task;
  Experiment endless = experiment;
  endless.full_theory = true;
  EXPECT_THROW(predict(problem, endless,
                       {.should_stop = [&] { return task.ends_with("nesa"); },
                        .on_theory = [&](const std::string& own, double /*seconds*/) { task = own; }}),
               Interrupted);
}

}  // namespace
}  // namespace lyapsim::test
