// A change of units changes no prediction, once it is scaled back, and no verdict.
#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "host/model/problems/definition.hpp"
#include "tests/support/models.hpp"
#include "tests/support/random_problems.hpp"

namespace lyapsim::test {
namespace {

std::vector<double> wild_factors(std::size_t count, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  std::vector<double> factors;
  for (std::size_t k = 0; k < count; ++k)
    factors.push_back(std::pow(10, static_cast<double>(random() % 1801) / 100 - 9));
  if (count > 1) factors.front() = 1e-9, factors.back() = 1e9;
  return factors;
}

// θ → Dθ
Problem rescaled_system(const Problem& problem, const std::vector<double>& D) {
  Problem::Definition definition = problem.definition();
  auto& system = std::get<LinearSystem>(definition.model);
  const std::size_t d = D.size();
  for (std::size_t k = 0; k < d * d; ++k) {
    for (Matrix& A : system.A) A.values[k] *= D[k / d] / D[k % d];
    if (system.noise_covariance) system.noise_covariance->values[k] *= D[k / d] * D[k % d];
  }
  for (std::size_t k = 0; k < system.b.values.size(); ++k) system.b.values[k] *= D[k % d];
  definition.model = checked(std::move(system), "the model", definition.remarks);
  return Problem(std::move(definition));
}

// Each entry beside the deviations of its own two coordinates.
void expect_scaled(const std::optional<Matrix>& scaled, const std::optional<Matrix>& plain,
                   const std::vector<double>& D) {
  ASSERT_EQ(scaled.has_value(), plain.has_value());
  for (std::size_t k = 0; plain && k < plain->values.size(); ++k) {
    const auto [i, j] = std::pair(k / D.size(), k % D.size());
    EXPECT_NEAR((*scaled)(i, j) / (D[i] * D[j]), (*plain)(i, j), 1e-8 * std::sqrt((*plain)(i, i) * (*plain)(j, j)));
  }
}

void expect_scaled(const AlgorithmResult& scaled, const AlgorithmResult& plain, const std::vector<double>& D,
                   double n) {
  SCOPED_TRACE(plain.label);
  const Prediction& p = plain.prediction;
  const Prediction& q = scaled.prediction;
  ASSERT_EQ(name(q.status), name(p.status)) << q.reason;
  expect_scaled(q.covariance, p.covariance, D);
  expect_scaled(q.increment_covariance, p.increment_covariance, D);
  EXPECT_NEAR(q.minimum_gain.value_or(1) / p.minimum_gain.value_or(1), 1, 1e-8);
  ASSERT_EQ(q.at_n.has_value(), p.at_n.has_value());
  if (p.at_n) expect_scaled(q.at_n->covariance, p.at_n->covariance, D);
  for (std::size_t i = 0; p.at_n && i < D.size(); ++i) {
    const double size =
        std::abs(p.at_n->mean_error[i]) + std::sqrt(p.at_n->covariance(i, i) / std::pow(n, p.scaling_exponent));
    EXPECT_NEAR(q.at_n->mean_error[i] / D[i], p.at_n->mean_error[i], 1e-8 * size);
    if (!p.bias) continue;
    EXPECT_NEAR((*q.bias)[i] / D[i], (*p.bias)[i], 1e-8 * size);
  }
  EXPECT_EQ(name(scaled.comparison->verdict), name(plain.comparison->verdict)) << scaled.comparison->sentence;
  EXPECT_EQ(scaled.comparison->cause, plain.comparison->cause);
  EXPECT_EQ(scaled.comparison->directions, plain.comparison->directions);
}

Experiment brief(std::initializer_list<const char*> algorithms) {
  Experiment experiment = experiment_with(algorithms);
  experiment.iterations = 2000;
  experiment.replications = 128;
  return experiment;
}

TEST(Units, ExtendedChangeNothingOnLinearProblems) {
  const Experiment experiment = brief({"sa:gain=3,offset=20", "sa:exponent=0.7,gain=0.1", "sa:exponent=0,gain=0.05",
                                       "snr", "zap", "snr-ideal:offset=9", "polsa:zeta=0.1", "polsa-d:zeta=0.5",
                                       "nesa:zeta=0.1", "averaged:gain=0.1", "heavy-ball:momentum=0.5,offset=20"});
  for (int seed = 0; seed < 8; ++seed) {
    const auto [problem, description] = random_problem(Family::linear, seed);
    SCOPED_TRACE(description);
    const std::vector<double> D = wild_factors(problem.dimension(), seed);
    const Result plain = run(problem, experiment);
    const Result scaled = run(rescaled_system(problem, D), experiment);
    expect_scaled(scaled.problem.optimal_covariance, plain.problem.optimal_covariance, D);
    for (std::size_t a = 0; a < plain.algorithms.size(); ++a)
      expect_scaled(scaled.algorithms[a], plain.algorithms[a], D, 2000);
  }
}

// Balancing alone cannot find the units of a triangular matrix, or of coordinates that no noise reaches.
TEST(LongUnits, ChangeNothingWhereModesAreQuietOrTheMatrixIsTriangular) {
  const Experiment experiment = brief({"sa", "sa:gain=7,offset=10", "snr", "nesa:zeta=0.5", "sa:exponent=0,gain=0.1"});
  for (const std::vector<double>& A : {std::vector<double>{-1, 0, 0, 0.5, -2, 0, 0, 0, -0.1},
                                       {-1, 0, 0.3, 0.5, -2, 0, 0, 0, -0.1},
                                       {-1, 0, 0, 0.5, -2, 0, 0, 0.2, -0.1},
                                       {-0.55, -0.45, 0, -0.45, -0.55, 0, 0, 1, -3}}) {
    const bool shared = A[0] == -0.55;  // one noise on two coordinates, along the fast mode
    const std::vector<double> noise{1, shared ? 1.0 : 0, 0, shared ? 1.0 : 0, shared ? 1.0 : 0, 0, 0, 0, 0};
    const Problem problem =
        Problem::from_arrays({{"A", {{3, 3}, A}}, {"b", {{3}, {0, 0, 0}}}, {"noise_covariance", {{3, 3}, noise}}});
    const Result plain = run(problem, experiment);
    EXPECT_EQ(plain.algorithms[0].prediction.status,
              A[7] == 0.2 ? PredictionStatus::infinite : PredictionStatus::finite);
    for (const std::vector<double>& D : {wild_factors(3, 1), {1e9, 1e-9, 3e-2}}) {
      const Result scaled = run(rescaled_system(problem, D), experiment);
      for (std::size_t a = 0; a < plain.algorithms.size(); ++a)
        expect_scaled(scaled.algorithms[a], plain.algorithms[a], D, 2000);
    }
  }
}

TEST(LongUnits, ChangeNothingForNewtonGainsOnFeatures) {
  const Experiment experiment = brief({"snr", "snr-ideal:offset=100"});
  for (int seed = 0; seed < 6; ++seed) {
    const auto [problem, description] = random_problem(seed % 3 == 0 ? Family::q_with_features : Family::chain, seed);
    SCOPED_TRACE(description);
    const std::vector<double> D = wild_factors(problem.dimension(), seed);
    Problem::Definition definition = problem.definition();
    std::vector<double>& features = std::get<DecisionProblem>(definition.model).features->values;
    for (std::size_t k = 0; k < features.size(); ++k) features[k] /= D[k % D.size()];
    const Result plain = run(problem, experiment);
    const Result scaled = run(Problem(definition), experiment);
    for (int a = 0; a < 2; ++a) {
      expect_scaled(scaled.algorithms[a].prediction.covariance, plain.algorithms[a].prediction.covariance, D);
      EXPECT_EQ(scaled.algorithms[a].comparison->verdict, plain.algorithms[a].comparison->verdict);
    }
  }
}

// The data are multiples of 2⁻⁸ and the factors powers of two, so that a shifted column holds the same data exactly. A
// shift moves the intercept, and leaves the other coefficients as they are.
TEST(LongUnits, ShiftingAndScalingARegressionsColumnsChangesNothingUnderSnrAndZap) {
  const Experiment experiment = brief({"snr", "zap"});
  for (int seed = 0; seed < 10; ++seed) {
    std::mt19937_64 random(seed);
    const Loss loss = seed % 3 == 2 ? Loss::logistic : Loss::squared;
    Regression data =
        std::get<Regression>(Problem::load(loss == Loss::squared ? "least-squares" : "logistic").definition().model);
    for (std::size_t k = 0; k < data.x.values.size(); ++k)
      data.x.values[k] = k % 3 == 0 ? 1 : std::round(256 * data.x.values[k]) / 256;
    Matrix moved = data.x;
    std::vector<double> D{1};
    for (std::size_t column = 1; column < 3; ++column) {
      const double shift = std::pow(10, random() % 10);
      D.push_back(std::exp2(static_cast<double>(random() % 61) - 30));
      for (std::size_t row = 0; row < moved.rows; ++row)
        moved.values[3 * row + column] = (data.x(row, column) + shift) / D.back();
    }
    const Result plain = run(Problem::from_data(data.x, data.y, loss), experiment);
    const Result shifted = run(Problem::from_data(moved, data.y, loss), experiment);
    const auto slopes = [](const Matrix& S) { return Matrix{2, 2, {S(1, 1), S(1, 2), S(2, 1), S(2, 2)}}; };
    for (int a = 0; a < 2; ++a) {
      const AlgorithmResult& own = shifted.algorithms[a];
      const AlgorithmResult& other = plain.algorithms[a];
      SCOPED_TRACE(std::to_string(seed) + " " + own.label + ": " + own.comparison->sentence);
      expect_scaled(slopes(*own.prediction.covariance), slopes(*other.prediction.covariance), {D[1], D[2]});
      expect_scaled(slopes(own.prediction.at_n->covariance), slopes(other.prediction.at_n->covariance), {D[1], D[2]});
      EXPECT_NEAR(shifted.problem.theta_star[2] / D[2], plain.problem.theta_star[2], 1e-8);
      EXPECT_NEAR(own.final_parameters(5, 2) / D[2], other.final_parameters(5, 2), 1e-7);
      EXPECT_EQ(name(own.comparison->verdict), name(other.comparison->verdict));
      EXPECT_EQ(own.comparison->directions, 3);
    }
  }
}

// A prior centred on zero would leave a bias of 10⁻⁶·10¹⁰/n, which is hundreds of deviations.
TEST(Units, SnrIsLeastSquaresWhateverTheResponsesOffsetOrSlope) {
  Regression data = std::get<Regression>(Problem::load("least-squares").definition().model);
  for (std::size_t row = 0; row < data.x.rows; ++row) data.x.values[3 * row] = 1;
  const Result plain = run(Problem::from_data(data.x, data.y, Loss::squared), brief({"snr"}));
  for (std::size_t column = 0; column < 2; ++column) {
    std::vector<double> y = data.y;
    for (std::size_t row = 0; row < y.size(); ++row) y[row] += 1e10 * data.x(row, column);
    const AlgorithmResult own = run(Problem::from_data(data.x, y, Loss::squared), brief({"snr"})).algorithms[0];
    for (std::size_t k = 0; k < 3; ++k)
      EXPECT_NEAR(own.final_parameters(5, k) - (k == column ? 1e10 : 0), plain.algorithms[0].final_parameters(5, k),
                  5e-4);
    EXPECT_EQ(own.comparison->verdict, plain.algorithms[0].comparison->verdict) << own.comparison->sentence;
  }
}

TEST(Units, DependenceIsDecidedWhateverTheScalesAndOffsets) {
  for (const double scale : {1e-9, 1.0, 1e9}) {
    for (const double offset : {0.0, 1e6}) {
      Matrix x{40, 4, {}};
      std::vector<double> y;
      for (int row = 0; row < 40; ++row) {
        const double a = std::sin(row) + offset;
        const double b = std::cos(3 * row);
        x.values.insert(x.values.end(), {1, scale * a, b, (a - 2 * b) / scale});
        y.push_back(row % 3);
      }
      EXPECT_THAT(refusal([&] { predict(Problem::from_data(x, y)); }), testing::HasSubstr("linearly dependent"));
      x.values.back() += 0.01 / scale;
      EXPECT_TRUE(predict(Problem::from_data(x, y), experiment_with({"snr"})).algorithms[0].prediction.covariance);
    }
  }
}

TEST(Units, ACovarianceThatIsWrongInItsSmallCoordinatesIsRefused) {
  const Array A{{3, 3}, {-1, 0, 0, 0, -1, 0, 0, 0, -1}};
  const Array noise{{3, 3}, {1, 0, 0, 0, 1e-12, 2e-12, 0, 2e-12, 1e-12}};
  EXPECT_THAT(refusal([&] {
                Problem::from_arrays({{"A", A}, {"b", {{3}, {0, 0, 0}}}, {"noise_covariance", noise}});
              }),
              testing::HasSubstr("not positive semidefinite"));
}

}  // namespace
}  // namespace lyapsim::test
