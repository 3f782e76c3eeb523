// Predictions for written problems and rules, against closed forms and reference figures.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <nlohmann/json.hpp>
#include <numbers>

#include "tests/support/predictions.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

std::vector<double> flattened(const nlohmann::json& value) {
  if (value.is_number()) return {value.get<double>()};
  std::vector<double> all;
  for (const nlohmann::json& item : value) std::ranges::copy(flattened(item), std::back_inserter(all));
  return all;
}

void expect_within_errors(const std::vector<double>& found, const std::vector<double>& errors,
                          const std::vector<double>& expected) {
  for (std::size_t k = 0; k < found.size(); ++k)
    EXPECT_NEAR(found[k], expected[k], 4.5 * errors[k] + 1e-9) << "entry " << k;
}

class ExtendedReferenceFigures : public testing::TestWithParam<int> {};
INSTANTIATE_TEST_SUITE_P(Of, ExtendedReferenceFigures, testing::Range(0, 11));

TEST_P(ExtendedReferenceFigures, ArePredicted) {
  const nlohmann::json all = nlohmann::json::parse(read_bytes(data_file("equations-expected.json")))["cases"];
  ASSERT_EQ(all.size(), 11);
  const nlohmann::json& expected = all[GetParam()];
  const std::string name = expected["problem"];
  const bool sampled = name.ends_with(".problem");
  const Problem problem = name.starts_with("uneven") ? Problem::load(data_file("uneven.csv"), {.discount = 0.5})
                                                     : Problem::load(sampled ? name : data_file(name));
  const Result result = predicted(problem, {Algorithm(expected["algorithm"].get<std::string>())},
                                  expected["iterations"].is_null() ? 1000 : expected["iterations"].get<int>());
  const Prediction& p = result.algorithms[0].prediction;
  const auto check = [&](const char* key, const std::vector<double>& found, double tolerance) {
    if (!expected.contains(key)) return;
    EXPECT_LT(share_off(found, flattened(expected[key])), tolerance) << key;
  };
  check("covariance", p.covariance.value().values,
        sampled ? std::min(0.02, 4.5 * result.problem.sampling_errors.value().relative + 1e-4) : 1e-4);
  check("exact_covariance", p.at_n.value().covariance.values, 1e-3);
  check("exact_mean_error", p.at_n.value().mean_error, 1e-3);
  check("leading_covariance", p.covariance.value().values, 0.15);
  check("leading_bias", p.bias.value(),
        name == "skewed.problem" && !result.algorithms[0].equations.empty() ? 0.00125 : 0.15);
  EXPECT_TRUE(p.at_n.value().exact || !expected.contains("exact_covariance"));
  if (!expected.contains("theta_star")) return;
  const ProblemResult& own = result.problem;
  const SamplingErrors& errors = own.sampling_errors.value();
  check("mean_matrix", own.mean_matrix.value().values, 0.02);
  check("noise_covariance", own.noise_covariance.value().values, 0.02);
  expect_within_errors(own.theta_star, errors.theta_star, flattened(expected["theta_star"]));
  expect_within_errors(own.mean_matrix.value().values, errors.mean_matrix.values, flattened(expected["mean_matrix"]));
  expect_within_errors(own.noise_covariance.value().values, errors.noise_covariance.values,
                       flattened(expected["noise_covariance"]));
  EXPECT_LT(errors.theta_star[0], 0.1 * std::sqrt(own.optimal_covariance.value()(0, 0) / 1e6));
}

// The noise x has the variance 1 / (1 − 0.25), and three times that in the long run.
TEST(WrittenTheory, LongTakesAnIncrementFromTheNoiseOfOneStep) {
  const Problem problem =
      Problem::from_equations("d = 1\nsolution = 0\nx = state(0)\nx = x / 2 + normal()\nf = x - theta");
  EXPECT_NEAR(prediction_of(problem, "theta += 2 * f(theta) / n\n").increment_covariance.value().trace(), 16.0 / 3,
              0.1);
  const Prediction filtered = prediction_of(problem, "heavy-ball.rule");
  EXPECT_TRUE(filtered.covariance && !filtered.increment_covariance);
  EXPECT_THAT(filtered.reason, HasSubstr("correlated"));
  EXPECT_FALSE(prediction_of(problem, "theta += 5 * bernoulli(0.4) * f(theta) / n\n").increment_covariance);
  // The noise is three times as large at every other step, by a counter or by a walk round a square.
  for (const char* phase : {"k += 1", "k = (k + rademacher()) % 4"}) {
    const Problem periodic = Problem::from_equations(
        fmt::format("d = 1\nsolution = 0\nk = state(0)\n{}\nf = where(k % 2 == 0, 3, 1) * normal() - theta", phase));
    for (const char* rule : {"sa:gain=2", "sa.rule:gain=2"}) {
      const Prediction p = prediction_of(periodic, rule);
      EXPECT_TRUE(p.covariance && !p.increment_covariance) << phase << " " << rule;
    }
  }
}

// Four samples in a batch make a step of 40 / n for each four, so n·Var θ is 10² / (2·10 − 1).
TEST(WrittenTheory, LongFollowsAStateThatIsClearedInEachPeriod) {
  const Prediction p = prediction_of(Problem::from_equations("d = 1\nsolution = 0\nf = normal() - theta"),
                                     "b = state(zeros(d))\nb += f(theta)\nends = n % 4 == 0\ntheta += where(ends, 10 * "
                                     "b / (n + 50), 0)\nb = where(ends, 0, b)");
  EXPECT_NEAR(p.covariance.value().trace(), 100.0 / 19, 0.01);
  EXPECT_NEAR(p.increment_covariance.value().trace(), 400, 1);
}

TEST(WrittenTheory, LongSaysThatASlowRuleIsBiasedToo) {
  const Prediction p = prediction_of(Problem::from_equations("d = 1\nsolution = 0\nf = normal() - theta"),
                                     "theta += (0.4 * f(theta) + 0.1) / n\n");
  EXPECT_EQ(name(p.diagnosis.value().obstacle), "slow-and-biased");
  EXPECT_NEAR(p.diagnosis.value().numbers.at(0), 0.25, 0.001);
  EXPECT_EQ(p.rate, 0);
}

// With x standard normal in d dimensions, S = (1 − 2a + a²(d + 2))·S + a² for each coordinate. The edge is at
// a = 2 / (d + 2), and near it the variance magnifies any error in the sampled fourth moments.
TEST(WrittenTheory, ExtendedIsRightOrWithheldNearTheEdgeOfStability) {
  constexpr double kDimension = 12;
  const Problem problem =
      Problem::from_equations("d = 12\nsolution = zeros(d)\nx = normal(d)\nf = x * (normal() - dot(x, theta))");
  for (const double share : {0.5, 0.8, 0.9, 0.97, 0.998, 1.2}) {
    const double a = share * 2 / (kDimension + 2);
    const double trace = kDimension * a / (2 - a * (kDimension + 2));
    for (const std::string& rule :
         {fmt::format("scaling = 0\ntheta += {} * f(theta)", a), fmt::format("sa:exponent=0,gain={}", a)}) {
      SCOPED_TRACE(rule);
      const Prediction p = prediction_of(problem, rule, 1000);
      EXPECT_EQ(p.status == PredictionStatus::unstable, share > 1);
      if (p.covariance) {
        EXPECT_NEAR(p.covariance->trace(), trace, 0.06 * trace);
      } else if (share < 1) {
        EXPECT_GT(share, rule.starts_with("sa") ? 0.5 : 0.8);
        EXPECT_EQ(name(p.diagnosis.value().obstacle), "near-edge");
      }
    }
  }
}

// Theory makes a step once if it never changes. Here it is the same early and late, and not between.
TEST(WrittenTheory, LongFollowsAStepSizeThatRisesAndFallsBack) {
  const Problem scalar = Problem::from_arrays({{"A", {{}, {-1}}}, {"b", {{}, {0}}}, {"noise_covariance", {{}, {1}}}});
  double variance = 0;
  for (int n = 1; n <= 300; ++n) {
    const double step = 0.1 + 0.2 * std::exp(-std::pow((n - 300) / 50.0, 2));
    variance = (1 - step) * (1 - step) * variance + step * step;
  }
  const Prediction p =
      prediction_of(scalar, "scaling = 0\ntheta += (0.1 + 0.2 * exp(-((n - 300) / 50)^2)) * f(theta)", 300);
  EXPECT_NEAR(p.at_n.value().covariance.trace(), variance, 1e-3 * variance);
}

// Its Jacobian is −1 in every sample, so that NeSA is the sample mean, whose long-run variance is 1 / (1 − 0.8)².
TEST(WrittenTheory, LongKnowsThatAFixedJacobianAddsNoNoise) {
  EXPECT_NEAR(prediction_of(Problem::load("ar1.problem"), "nesa.rule").at_n.value().checkpoints.back().mse, 25, 0.5);
}

// In units of its column, each coordinate has S = (0.81 + 0.01)·S + 0.01.
TEST(WrittenTheory, LongKeepsTheVarianceOfACoordinateInTinyUnits) {
  const Problem problem = Problem::from_equations(
      "d = 2\nx = vector(rademacher() / 1e6, rademacher() * 1e6)\nf = x * (rademacher() - dot(x, theta))");
  const Matrix covariance =
      prediction_of(problem, "scaling = 0\ntheta -= 0.1 * solve(mean_matrix, f(theta))").covariance.value();
  EXPECT_NEAR(covariance(0, 0) / 1e12, 1.0 / 18, 1e-5);
  EXPECT_NEAR(covariance(1, 1) * 1e12, 1.0 / 18, 1e-5);
}

// A momentum of fixed length does not change the limit. With A = −1 and unit noise, that is gain² / (2·gain − 1).
TEST(WrittenTheory, LongGivesAMomentumOfFixedLengthThePlainLimit) {
  const Problem scalar = Problem::from_arrays({{"A", {{}, {-1}}}, {"b", {{}, {2}}}, {"noise_covariance", {{}, {1}}}});
  const Prediction p = prediction_of(scalar, "qhm.rule:gain=2");
  EXPECT_NEAR(p.covariance.value().trace(), 4.0 / 3, 1e-3);
  EXPECT_TRUE(p.at_n.value().exact);
}

// At the solution, f has two values. The optimal variance is p(1 − p) over the squared density.
TEST(WrittenTheory, LongPredictsAnAverageOnAQuantile) {
  const double optimal = 0.09 / std::pow(0.175498, 2);
  EXPECT_NEAR(prediction_of(Problem::load("quantile.problem"), "averaged.rule").covariance.value().trace(), optimal,
              0.02 * optimal);
}

TEST(WrittenTheory, ExtendedDoesNotCallAVerySlowRuleUnstable) {
  EXPECT_EQ(prediction_of(Problem::load("six-state"), "double-q.rule").status, PredictionStatus::infinite);
}

// In its first step the two noises cancel, and rounding can leave a variance below zero.
TEST(WrittenTheory, ExtendedPredictsAnEstimateWhoseFirstNoiseCancels) {
  const Result result = predicted(Problem::load("streaming-logistic.problem"), {Algorithm("richardson.rule")});
  const double optimal = result.problem.optimal_covariance.value().trace();
  EXPECT_NEAR(result.algorithms[0].prediction.covariance.value().trace(), optimal, 0.1 * optimal);
}

// φ(q) / 0.1 is the mean beyond the normal law's 90 % quantile q.
TEST(WrittenTheory, ExtendedFindsTheClosedFormsOfTheGallerysProblems) {
  const double q = 1.2815515655446004;
  const double tail = std::exp(-q * q / 2) / std::sqrt(2 * std::numbers::pi) / 0.1;
  const double excess = 0.1 * (tail - q);
  const double variance = (0.1 - q * excess - excess * excess) / 0.01;
  const double cross = 0.9 * excess / 0.01;
  struct Known {
    const char* name;
    std::vector<double> theta, A, noise;
  };
  for (const Known& known : {Known{"ar1.problem", {0}, {-1}, {25}},
                             {"heavy-tailed.problem", {0}, {-1}, {5.0 / 3}},
                             {"performative.problem", {4.0 / 3}, {-0.75}, {4}},
                             {"cvar.problem", {q, tail}, {-tail, 0, 0, -1}, {9, cross, cross, variance}}}) {
    SCOPED_TRACE(known.name);
    const ProblemResult found = predicted(Problem::load(known.name), {Algorithm("snr-ideal")}).problem;
    expect_within_errors(found.theta_star, found.sampling_errors.value().theta_star, known.theta);
    EXPECT_LT(share_off(found.mean_matrix.value().values, known.A), 0.02);
    EXPECT_LT(share_off(found.noise_covariance.value().values, known.noise), 0.02);
  }
}

TEST(WrittenTheory, ExtendedFindsRootsInAnyUnits) {
  for (const auto& [centre, spread] : {std::pair(1e6, 1.0), {-3e-7, 1e-8}, {50.0, 1e4}}) {
    const ProblemResult found =
        predicted(
            Problem::from_equations(fmt::format("d = 1\nf = 0.5 - ({} + {} * normal() <= theta)", centre, spread)),
            {Algorithm("snr-ideal")})
            .problem;
    EXPECT_NEAR(found.theta_star[0], centre, 1e-4 * spread);
    EXPECT_NEAR(found.optimal_covariance.value()(0, 0) / (spread * spread), std::numbers::pi / 2, 0.02);
  }
}

// Its gain is a matrix that follows a Riccati equation. The limit is that of least squares: Var(noise)·E[xxᵀ]⁻¹.
TEST(WrittenTheory, ExtendedPredictsRecursiveLeastSquaresInAnyUnits) {
  const std::string rule =
      "P = state(eye(d))\nJ = jacobian(theta)\nP += P @ J @ P / (1 - sum(diag(J @ P)))\ntheta += P @ f(theta)";
  for (const double unit : {1e-3, 1.0, 1e4}) {
    const Problem problem = Problem::from_equations(fmt::format(
        "d = 2\nx = vector(1, {} * normal())\nf = (dot(x, vector(3, 2e-4) - theta) + student(6)) * x", unit));
    const Prediction prediction = prediction_of(problem, rule);
    ASSERT_TRUE(prediction.covariance) << unit << ": " << prediction.reason;
    EXPECT_NEAR(prediction.covariance.value()(0, 0), 1.5, 0.005) << unit;
    EXPECT_NEAR(prediction.covariance.value()(1, 1) * unit * unit, 1.5, 0.005) << unit;
  }
}

TEST(WrittenTheory, SaysWhereThereIsNoRootOrSeveralOrAWrongOne) {
  const auto refused = [](const char* text) { return refusal([&] { Problem::from_equations(text); }); };
  for (const char* rootless : {"d = 1\nf = 1 + theta^2 + normal()", "d = 1\nf = exp(-theta) + normal()"})
    EXPECT_EQ(name(prediction_of(Problem::from_equations(rootless), "sa").diagnosis.value().obstacle), "no-root");
  EXPECT_THAT(refused("d = 1\nsolution = 2.01\nf = 2 - theta + normal()"),
              testing::AllOf(HasSubstr("solution is wrong"), HasSubstr("root near 2")));
  const Result wells =
      predicted(Problem::from_equations("d = 1\nf = theta - theta^3 + normal()"), {Algorithm("snr-ideal")});
  EXPECT_NEAR(std::abs(wells.problem.theta_star[0]), 1, 1e-4);
  EXPECT_THAT(wells.warnings.at(0), HasSubstr("several roots"));
}

TEST(WrittenTheory, ExtendedSaysWhyItHasNoPrediction) {
  const Problem quantile = Problem::load("quantile.problem");
  const auto expect_none = [](const Problem& problem, const std::string& rule, const char* why) {
    const Prediction p = prediction_of(problem, rule);
    EXPECT_FALSE(p.covariance || p.at_n) << rule;
    EXPECT_THAT(p.reason, HasSubstr(why));
  };
  expect_none(quantile, "v = state(1)\ng = f(theta)\nv += 0.01 * (g^2 - v)\ntheta += 9 * g / sqrt(v) / n",
              "forgets at a constant rate");
  for (const char* rule : {"snr", "nesa", "zap.rule"}) expect_none(quantile, rule, "each sample's Jacobian");
  expect_none(Problem::load("heavy-tailed.problem:freedom=1.8"), "sa", "may be infinite");
  expect_none(uneven(), "theta += sign(f(theta)) / n\n", "finitely many samples");
  expect_none(Problem::load("ar1.problem"), "sa:exponent=0,gain=0.5", "step is too long");
  expect_none(Problem::load("linear:dimension=1"), "m = state(0)\nm += 0.5 * (9 * f(theta) - m)\ntheta += tanh(m) / n",
              "far from linear");
}

// With A = −1, the gain g leaves a variance of n^−2g, and steps of n^−0.7 one of Σ·n^−0.7 / 2.
TEST(WrittenTheory, GivesTheRateOrTheScalingThatHasALimit) {
  const Problem problem = Problem::from_equations("d = 1\nf = 3 * normal() - theta");
  EXPECT_NEAR(prediction_of(problem, "theta += 0.3 * f(theta) / n\n").rate.value(), -0.6, 1e-3);
  EXPECT_THAT(prediction_of(problem, "theta += f(theta) / n^0.7\n").reason, HasSubstr("scaling = 0.7"));
  EXPECT_NEAR(prediction_of(problem, "theta += f(theta) / n^0.7\nscaling = 0.7").covariance.value()(0, 0), 4.5, 0.01);
  EXPECT_EQ(prediction_of(problem, "theta += 2.5 * f(theta)\n").status, PredictionStatus::unstable);
  // The median's variance is π/2 times the mean's.
  EXPECT_NEAR(prediction_of(problem, "theta += 3.76 * sign(f(theta)) / n\n").covariance.value()(0, 0) / 9,
              std::numbers::pi / 2, 0.03);
  // θ_n is θ_0·100 / (n + 100) and the rest of a mean.
  const Prediction spread = prediction_of(problem, "theta = state(10 * normal())\ntheta += f(theta) / (n + 100)", 100);
  EXPECT_NEAR(spread.at_n.value().covariance(0, 0) / 100, 100 * 0.25 + 9.0 * 100 / (200 * 200), 0.1);
}

// The sum grows with θ*, which must cost no digits.
TEST(WrittenTheory, FollowsSumsAndOutlivesFirstStepsThatOverflow) {
  const Problem problem = Problem::from_equations("d = 1\nf = 1000 + 3 * normal() - theta");
  const Prediction mean =
      prediction_of(problem, "theta += f(theta) / n^0.6\nsum = state(0)\nsum += theta\nestimate = sum / n");
  EXPECT_NEAR(mean.covariance.value()(0, 0), 9, 0.01);
  EXPECT_EQ(mean.bias.value()[0], 0);
  EXPECT_NEAR(mean.at_n.value().mean_error[0], 0, 1e-6);
  // AdaGrad's step is 1 / (σ√n), which leaves σ/2.
  const char* adagrad = "g = f(theta)\ns = state(1)\ns += g^2\ntheta += g / sqrt(s)\nscaling = 0.5";
  EXPECT_NEAR(
      prediction_of(Problem::from_equations("d = 1\nf = 3 * exponential() - theta"), adagrad).covariance.value()(0, 0),
      1.5, 0.01);
  const Prediction wild = prediction_of(problem, "theta += 500 * f(theta) / n\n");
  EXPECT_NEAR(wild.covariance.value()(0, 0) / 9, 500.0 * 500 / 999, 0.3);
  EXPECT_THAT(wild.at_n_reason, HasSubstr("An offset"));
}

// The mean of min(X − θ, 1) is 1 − θ − e^(−1−θ) for an exponential X, whose own mean is 1.
TEST(WrittenTheory, FindsARestThatIsNotTheSolution) {
  const double rest = 1 + prediction_of(Problem::from_equations("d = 1\nf = exponential() - theta"),
                                        "theta += 3 * min(f(theta), 1) / n\n")
                              .bias.value()[0];
  EXPECT_NEAR(1 - rest - std::exp(-1 - rest), 0, 3e-3);
}

TEST(WrittenTheory, CopesWithNoiseThatIsRareOrAbsent) {
  const Problem rare = Problem::from_equations("d = 1\nf = 1e3 * bernoulli(1e-3) - theta");
  EXPECT_NEAR(prediction_of(rare, "sa").covariance.value()(0, 0), 999, 10);
  const Problem quiet =
      Problem::from_transitions({{"a", "x", "b", 1, 0.1}, {"a", "y", "a", 1, 0.7}, {"b", "x", "a", 1, 0.3}}, 0.3);
  EXPECT_LT(prediction_of(quiet, "watkins.rule:gain=2,offset=2").covariance.value().trace(), 1e-6);
}

}  // namespace
}  // namespace lyapsim::test
