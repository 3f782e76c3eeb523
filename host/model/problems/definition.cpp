#include "host/model/problems/definition.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/probability.hpp"

namespace lyapsim {
namespace {

void check_dense(std::size_t dimension, const std::vector<double>& values, std::string_view what) {
  if (dimension == 0) refuse("There are no {}. Give at least one.", what);
  if (dimension > kLargestDense || values.size() > kMostDenseNumbers) {
    refuse("There are {} {} and {} numbers, and the limits are {} and {}. Use a smaller model.", dimension, what,
           figure(static_cast<double>(values.size())), figure(kLargestDense), figure(kMostDenseNumbers));
  }
}

void check_magnitudes(const std::vector<double>& values, const std::string& what) {
  const auto wild = std::ranges::find_if(values, [](double x) { return !(std::abs(x) <= kLargestEntry); });
  if (wild == values.end()) return;
  refuse("{} holds {}. Give finite numbers up to {}.", what, *wild, kLargestEntry);
}

// The matrix that its square root gives, which theory and simulation then both get. It is checked as a correlation
// matrix, with room for one that was saved in single precision.
Matrix checked_covariance(const Matrix& covariance, const std::string& source) {
  check_magnitudes(covariance.values, source + ": noise_covariance");
  const Eigen::MatrixXd S = view(covariance);
  Eigen::VectorXd units = S.diagonal().cwiseAbs().cwiseSqrt();
  // A variance of zero, or a speck below it, has no unit of its own.
  const double largest = units.maxCoeff() > 0 ? units.maxCoeff() : 1;
  units = (S.diagonal().array() > 0).select(units, largest);
  const Eigen::MatrixXd C = scaled_by(units.cwiseInverse(), S);
  Eigen::Index i = 0;
  Eigen::Index j = 0;
  if ((C - C.transpose()).cwiseAbs().maxCoeff(&i, &j) > 1e-6) {
    refuse(
        "{}: noise_covariance is not symmetric: entry ({}, {}) is {} and ({}, {}) is {}. If it is a factor L, give L "
        "L^T.",
        source, i, j, S(i, j), j, i, S(j, i));
  }
  const auto [variances, directions] = symmetric_spectrum(symmetrised(C));
  if (variances[0] < -1e-6 * std::sqrt(static_cast<double>(S.rows()))) {
    refuse(
        "{}: noise_covariance is not positive semidefinite: it has the eigenvalue {:.6g} once its variances are "
        "scaled to 1. Correct its entries.",
        source, variances[0]);
  }
  const Eigen::VectorXd noisy = (S.diagonal().array() > 0).cast<double>();
  if (variances[0] >= -1e-14 * variances.cwiseAbs().maxCoeff()) return to_matrix(scaled_by(noisy, symmetrised(S)));
  return to_matrix(scaled_by(noisy.cwiseProduct(units), sandwich(directions, variances.cwiseMax(0).asDiagonal())));
}

}  // namespace

ProblemKind Problem::Definition::kind() const {
  if (const auto* regression = std::get_if<Regression>(&model)) return kind_with(regression->loss);
  if (written() != nullptr) return ProblemKind::written;
  if (decision() == nullptr) return ProblemKind::linear;
  if (!decision()->features) return ProblemKind::tabular;
  return decision()->mdp.most_actions() == 1 ? ProblemKind::temporal_difference : ProblemKind::q_with_features;
}

const Matrix* Problem::Definition::gaussian_noise() const {
  const auto* system = std::get_if<LinearSystem>(&model);
  return system != nullptr && system->noise_covariance ? &*system->noise_covariance : nullptr;
}

int Problem::Definition::dimension() const {
  if (const auto* regression = std::get_if<Regression>(&model)) return static_cast<int>(regression->x.columns);
  if (const auto* system = std::get_if<LinearSystem>(&model)) return static_cast<int>(system->b.columns);
  if (written() != nullptr) return written()->dimension;
  const auto& [mdp, solution, features, lambda] = *decision();
  return features ? static_cast<int>(features->columns) : mdp.dimension();
}

std::vector<std::string> Problem::Definition::labels() const {
  if (const auto* regression = std::get_if<Regression>(&model)) return regression->labels;
  const bool tabular = info().tabular();
  std::vector<std::string> labels(dimension());
  for (int k = 0; k < std::ssize(labels); ++k)
    labels[k] = tabular ? decision()->mdp.label(k) : fmt::format("theta[{}]", k);
  return labels;
}

void Problem::Definition::flip_if_cost(std::vector<double>& theta) const {
  if (decision() == nullptr) return;
  for (double& x : theta) x = decision()->mdp.in_users_sign(x);
}

DecisionProblem decision_problem(Mdp mdp, std::optional<Matrix> features, double lambda) {
  if (!(lambda >= 0 && lambda <= 1)) refuse("lambda must be from 0 to 1, not {}.", lambda);
  if (lambda > 0 && (!features || mdp.most_actions() > 1)) {
    refuse("lambda applies to TD alone: a chain with features and no choice of action. Drop it.");
  }
  if (lambda > 0 && mdp.has_importance_ratios())
    refuse("A target is evaluated by TD(0) alone. Drop lambda, or write a rule that keeps a trace of its own.");
  if (features && mdp.averages_reward)
    refuse("{} is for tabular problems, since features have no single differential solution. Drop one of the two.",
           spelled("average-reward"));
  if (features) {
    check_dense(features->columns, features->values, "features");
    check_magnitudes(features->values, "The array of features");
  }
  Solution solution = solve(mdp);
  return {std::move(mdp), std::move(solution), std::move(features), lambda};
}

Regression checked(Regression regression, const std::string& source) {
  const auto& [x, y, loss, labels] = regression;
  check_dense(x.columns, x.values, "columns to predict from");
  if (x.rows == 0) refuse("{} has no rows of data. Give one for each observation.", source);
  if (x.rows != y.size() || x.values.size() != x.rows * x.columns) {
    refuse("{} has {} rows of data and {} responses. Give one response for each row.", source, x.rows, y.size());
  }
  check_magnitudes(x.values, source);
  check_magnitudes(y, source);
  const auto odd = std::ranges::find_if(y, [](double value) { return value < 0 || value > 1; });
  if (regression.loss_info().binary && odd != y.end()) {
    refuse("{}: observation {} has the response {}, but logistic regression needs 0 or 1. Recode it, or use {}.",
           source, odd - y.begin() + 1, *odd, spelled("loss", "squared"));
  }
  return regression;
}

LinearSystem checked(LinearSystem system, const std::string& source, Remarks& remarks) {
  check_dense(system.b.columns, system.b.values, "coordinates");
  check_magnitudes(system.b.values, source + ": b");
  for (const Matrix& A : system.A) check_magnitudes(A.values, source + ": A");
  if (system.noise_covariance) system.noise_covariance = checked_covariance(*system.noise_covariance, source);
  Matrix& law = system.law;
  bool rounded = false;
  for (std::size_t row = 0; row < law.rows; ++row) {
    const std::string what =
        law.rows == 1 ? source + ": probability" : fmt::format("{}: row {} of transition", source, row);
    rounded = normalise(std::span(law.values).subspan(row * law.columns, law.columns), what) || rounded;
  }
  if (rounded) remarks.warnings.emplace_back("The probabilities miss 1 by a rounding error, and were renormalised.");
  return system;
}

}  // namespace lyapsim
