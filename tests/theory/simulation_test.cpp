// Theory against simulation, and simulation against closed forms, for the problems that are not tabular.
#include <gmock/gmock.h>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/model/problems/definition.hpp"
#include "kernels/core/random/philox.hpp"
#include "tests/support/backends.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

const std::array kLinearProblems{"linear:dimension=3,condition=2", "mixture", "mixture:stickiness=0.6",
                                 "td:states=5,features=2", "least-squares:rows=30,dimension=2"};

// Twice the width of a 95 % interval is four standard errors.
void expect_within_noise(const Estimate& measured, double predicted) {
  EXPECT_NEAR(measured.value, predicted, measured.interval.upper - measured.interval.lower);
  EXPECT_LT(measured.interval.upper / measured.interval.lower, 1.5);
}

class LongLimits : public testing::TestWithParam<const char*> {};
INSTANTIATE_TEST_SUITE_P(Of, LongLimits,
                         testing::Values(kLinearProblems[0], kLinearProblems[1], kLinearProblems[2], kLinearProblems[3],
                                         kLinearProblems[4], "td:states=5,features=2,lambda=0.7",
                                         "garnet:states=4,actions=2,features=2,skew=0.3",
                                         "logistic:rows=60,dimension=2"));

TEST_P(LongLimits, EveryRuleReachesItsPrediction) {
  const std::string specification = GetParam();
  const bool decides = specification.starts_with("td") || specification.starts_with("garnet");
  const Problem problem = Problem::load(specification, {.discount = decides ? std::optional(0.3) : std::nullopt});
  // A gain of three times the least that works, and steps that start small and near θ*.
  const Result theory = predict(problem, experiment_with({"sa:gain=1e-9"}));
  const double gain = 3 * theory.algorithms[0].prediction.minimum_gain.value();
  const auto with = [&](const char* rule, double factor) {
    return Algorithm(std::string(rule) + "offset=50,gain=" + std::to_string(factor * gain));
  };
  Experiment experiment =
      experiment_with({"snr", "snr-ideal:offset=50", "zap:offset=50", "polsa:offset=50", "polsa-d:zeta=0.3,offset=50",
                       "polsa-ideal:offset=50", "sa:matrix=newton,gain=2,offset=50", "nesa:zeta=0.3,offset=50",
                       "nesa:form=difference,zeta=0.3,offset=50", "snr-ideal:exponent=0.7,offset=50",
                       "sa:exponent=0,gain=0.02", "nesa:exponent=0,gain=0.02,mu=0.5,zeta=0.5"});
  experiment.algorithms.insert(experiment.algorithms.end(), {with("sa:", 1), with("heavy-ball:momentum=0.5,", 0.5),
                                                             with("averaged:burn-in=200,", 0.5)});
  experiment.initial_theta = theory.problem.theta_star;
  experiment.iterations = 10'000;
  experiment.replications = 600;
  int predicted = 0;
  for (const AlgorithmResult& a : run(problem, experiment).algorithms) {
    SCOPED_TRACE(a.label);
    if (!a.prediction.covariance) continue;
    ++predicted;
    if (a.rule == "averaged") {  // on a chain, its mean is off by O(α_n) for a long while, as the exact moments show
      EXPECT_THAT(a.comparison->whitened_eigenvalues,
                  testing::Each(testing::AllOf(testing::Gt(a.comparison->noise_range->lower / 1.1),
                                               testing::Lt(a.comparison->noise_range->upper * 1.1))));
      continue;
    }
    EXPECT_EQ(a.comparison->matches, true) << a.comparison->sentence;
    if (a.prediction.increment_covariance)
      expect_within_noise(a.checkpoints.back().increment.trace, a.prediction.increment_covariance->trace());
  }
  EXPECT_EQ(predicted, theory.problem.lambda > 0 ? 11 : 15);
}

// Every mean and variance at every checkpoint, within five standard errors: there are some thousands of them.
TEST(LongExactMoments, AreThoseOfTheSimulationAtSmallN) {
  for (const char* specification : kLinearProblems) {
    Experiment experiment = experiment_with(
        {"sa", "sa:matrix=newton,offset=3", "averaged:burn-in=4,gain=0.5", "heavy-ball:momentum=0.6,gain=0.5",
         "nesa:zeta=0.4", "nesa:zeta=0.4,mu=0.8,exponent=0.5,gain=0.3", "snr-ideal:offset=5", "polsa-ideal:zeta=0.7"});
    experiment.initial_theta = {2};
    experiment.iterations = 18;
    experiment.replications = 20'000;
    for (const AlgorithmResult& a : run(Problem::load(specification), experiment).algorithms) {
      SCOPED_TRACE(specification + (" " + a.label));
      ASSERT_EQ(a.prediction.finite_n.size(), a.checkpoints.size());
      EXPECT_EQ(a.comparison->matches_finite_n, true);
      for (std::size_t k = 0; k < a.checkpoints.size(); ++k) {
        const Checkpoint& c = a.checkpoints[k];
        for (std::size_t i = 0; i < c.mean_error.size(); ++i) {
          EXPECT_NEAR(c.mean_error[i], a.prediction.finite_n[k].mean_error[i], 2.5 * c.mean_error_margin[i] + 1e-12);
          EXPECT_NEAR(c.error.variance[i], a.prediction.finite_n[k].covariance(i, i),
                      2.5 * c.error.variance_margin[i] + 1e-12);
        }
      }
    }
  }
}

TEST(LongExactMoments, MakeARunThatIsShortOfItsLimitTransient) {
  const Problem problem = Problem::load("linear:dimension=2,condition=2");
  Experiment experiment = experiment_with({"sa:gain=1.5"});
  experiment.initial_theta = {100, -300};
  experiment.iterations = 100;
  const AlgorithmResult early = run(problem, experiment).algorithms[0];
  EXPECT_EQ(early.comparison->verdict, Verdict::transient);
  EXPECT_THAT(early.comparison->sentence, HasSubstr("within tolerance of it at about n = "));
  experiment.iterations = static_cast<std::int64_t>(early.prediction.settling.value().iteration);
  EXPECT_LE(predict(problem, experiment).algorithms[0].prediction.settling.value().iteration, experiment.iterations);
  experiment.iterations /= 2;
  EXPECT_GT(predict(problem, experiment).algorithms[0].prediction.settling.value().iteration, experiment.iterations);
}

TEST(LongExactMoments, AreSkippedWhereTheyCostFarMoreThanTheSimulation) {
  Experiment experiment = experiment_with({"nesa:zeta=0.5"});
  experiment.iterations = 2000;
  experiment.replications = 2;
  const Prediction p = run(Problem::load("linear:dimension=150"), experiment).algorithms[0].prediction;
  EXPECT_TRUE(p.finite_n.empty());
  EXPECT_THAT(p.finite_n_reason, HasSubstr("`full_theory`"));
}

// With no noise and a constant step, these are gradient descent, the heavy ball and Nesterov's method.
TEST(ConstantSteps, GiveTheThreeDeterministicRecursions) {
  Experiment experiment = experiment_with({"sa:exponent=0,gain=0.3", "heavy-ball:exponent=0,gain=0.3,momentum=0.5",
                                           "nesa:exponent=0,gain=0.6,zeta=0.5,mu=0.7"});
  experiment.iterations = 7;
  experiment.replications = 50;
  const Result result = run(Problem::from_arrays({{"A", {{}, {-0.4}}}, {"b", {{}, {-2}}}}), experiment);
  for (int a = 0; a < 3; ++a) {
    double theta = 0;
    double step = 0;
    for (int n = 0; n < 7; ++n)
      theta += step = std::array{0.0, 0.5, 0.7 - 0.5 * 0.4}.at(a) * step + 0.3 * (2 - 0.4 * theta);
    EXPECT_NEAR(result.algorithms[a].final_parameters(1, 0), theta, 1e-13);
    EXPECT_EQ(result.algorithms[a].comparison->verdict, Verdict::transient);
  }
}

// x ← (1 − αa)x + αξ has the variance α²σ² / (1 − (1 − αa)²).
TEST(ConstantSteps, HaveTheVarianceOfAnAutoregression) {
  const Problem problem = Problem::from_arrays({{"A", {{}, {-2}}}, {"b", {{}, {1}}}, {"noise_covariance", {{}, {3}}}});
  const Result result = predict(problem, experiment_with({"sa:exponent=0,gain=0.1", "sa:exponent=0,gain=1.1"}));
  EXPECT_NEAR(result.algorithms[0].prediction.covariance->trace(), 0.03 / 0.36, 1e-12);
  EXPECT_EQ(result.algorithms[1].prediction.status, PredictionStatus::unstable);
  EXPECT_THAT(result.algorithms[1].prediction.suggested, testing::StartsWith("sa:exponent=0,gain=0."));
}

// Batch LSTD(λ) on the same path, which with no discount is ordinary least squares.
TEST(Snr, IsLstdAndOrdinaryLeastSquares) {
  for (const char* specification : {"td:lambda=0", "td:lambda=0.8", "least-squares"}) {
    const Problem problem = Problem::load(specification);
    Experiment experiment = experiment_with({"snr"});
    experiment.iterations = 500;
    experiment.replications = 3;
    const Matrix finals = run(problem, experiment).algorithms[0].final_parameters;
    const Plan plan = plan_of(problem, {{"snr"}});
    const auto& tables = std::get<FeatureTables>(plan.model);
    const auto phi = [&](int first) { return Eigen::Map<const Eigen::VectorXd>(&tables.features[first], 3); };
    Eigen::MatrixXd A = Eigen::MatrixXd::Zero(3, 3);
    Eigen::VectorXd b = Eigen::VectorXd::Zero(3);
    Eigen::VectorXd z = b;
    Mode mode = plan.sampler.start;
    for (int n = 0; n < 500; ++n) {
      const FeatureOutcome& o = tables.outcomes[draw(plan.sampler.cells.data(), mode, philox::word(1, 2, n))];
      z = tables.lambda * o.discount * z + phi(o.own);
      A += z * (phi(o.own) - o.discount * phi(o.next)).transpose();
      b += o.reward * z;
    }
    EXPECT_LT((solve(A, b) - view(finals).row(2).transpose()).norm(), 1e-6) << specification;
  }
}

// H⁻¹ E[r²xxᵀ] H⁻¹, at the point where the mean score is zero.
TEST(Regression, TheOptimalCovarianceIsTheSandwich) {
  for (const char* specification : {"least-squares", "logistic"}) {
    const Problem problem = Problem::load(specification);
    const auto& data = std::get<Regression>(problem.definition().model);
    const ProblemResult result = predict(problem, experiment_with({"snr"})).problem;
    const Eigen::MatrixXd X = view(data.x);
    Eigen::ArrayXd fitted = X * view(result.theta_star);
    Eigen::ArrayXd slope = Eigen::ArrayXd::Ones(X.rows());
    if (data.loss == Loss::logistic) slope = (fitted = 1 / (1 + (-fitted).exp())) * (1 - fitted);
    const Eigen::MatrixXd scores = (view(data.y).array() - fitted).matrix().asDiagonal() * X;
    EXPECT_LT(scores.colwise().sum().norm(), 1e-10);
    const Eigen::MatrixXd half =
        solve(X.transpose() * Eigen::MatrixXd(slope.matrix().asDiagonal() * X), scores.transpose());
    EXPECT_LT((200 * half * half.transpose() - view(*result.optimal_covariance)).norm(),
              1e-9 * result.optimal_covariance->trace());
  }
}

// The trace is g²σ² / (2ga − 1), which is least at g = 1/a.
TEST(Optimum, IsTheGainThatMinimisesTheTrace) {
  const Problem problem =
      Problem::from_arrays({{"A", {{}, {-0.25}}}, {"b", {{}, {1}}}, {"noise_covariance", {{}, {3}}}});
  Experiment experiment = experiment_with({"sa", "snr:gain=3"});
  experiment.iterations = 10;
  const Result result = predict(problem, experiment);
  EXPECT_NEAR(result.algorithms[0].prediction.optimum->value, 4, 1e-3);
  EXPECT_NEAR(result.algorithms[0].prediction.optimum->trace, 48, 1e-5);
  EXPECT_EQ(result.algorithms[1].prediction.optimum->value, 1);
}

TEST(Optimum, NoZetaNearItIsBetter) {
  for (const char* specification : {"td:states=4,features=2", "garnet:states=3,actions=2"}) {
    Experiment experiment = experiment_with({"nesa"});
    experiment.iterations = 10;
    const Optimum best = predict(Problem::load(specification), experiment).algorithms[0].prediction.optimum.value();
    for (const double factor : {1.1, best.at_edge ? 2 : 0.9}) {
      experiment.algorithms = {Algorithm("nesa:zeta=" + std::to_string(factor * best.value))};
      EXPECT_GT(predict(Problem::load(specification), experiment).algorithms[0].prediction.covariance->trace(),
                best.trace);
    }
  }
}

TEST(Baird, IsUnstableForAScalarGainAndNotForNewtons) {
  const Result result = predict(Problem::load("baird"), experiment_with({"sa", "nesa", "polsa", "snr"}));
  for (int a = 0; a < 3; ++a) {
    EXPECT_EQ(result.algorithms[a].prediction.status, PredictionStatus::unstable);
    EXPECT_THAT(result.algorithms[a].prediction.reason, HasSubstr("not Hurwitz, with the eigenvalue 0."));
  }
  EXPECT_EQ(result.algorithms[3].prediction.status, PredictionStatus::finite);
}

}  // namespace
}  // namespace lyapsim::test
