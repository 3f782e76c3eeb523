#include "host/model/problems/rescaling.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/rank_one.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// features = columns·R and columns = features·T, where the columns are orthonormal under the rows' law.
struct Orthonormal {
  MatrixXd columns, R, T;
  std::vector<int> dependent;  // on the features before them
};

// Gram and Schmidt's method, twice over. It works on the data and not on their products, so that taking the constant
// out of a column such as a time stamp costs no digits.
Orthonormal orthonormalise(const Matrix& features, const VectorXd& law) {
  constexpr double kOfSpread = 1e-6;  // leaves room for data that were saved in single precision
  constexpr double kOfTerms = 1e-14;
  const auto d = static_cast<Eigen::Index>(features.columns);
  const auto norm = [&](const VectorXd& x) { return std::sqrt(law.dot(x.cwiseAbs2())); };
  Orthonormal found{view(features), MatrixXd::Zero(d, d), MatrixXd::Identity(d, d)};
  VectorXd norms(d);
  for (Eigen::Index k = 0; k < d; ++k) {
    VectorXd x = found.columns.col(k);
    norms[k] = norm(x);
    const double spread = norm(x.array() - law.dot(x));
    for (int pass = 0; pass < 2; ++pass) {
      const VectorXd along = found.columns.leftCols(k).transpose() * VectorXd(law.cwiseProduct(x));
      for (Eigen::Index j = 0; j < k; ++j) x -= along[j] * found.columns.col(j);
      found.R.col(k).head(k) += along;
    }
    for (Eigen::Index j = 0; j < k; ++j) found.T.col(k) -= found.R(j, k) * found.T.col(j);
    const double terms = norms.head(k + 1).dot(found.T.col(k).head(k + 1).cwiseAbs());
    found.R(k, k) = norm(x);
    const bool independent = found.R(k, k) > std::max(kOfSpread * spread, kOfTerms * terms);
    if (!independent) found.dependent.push_back(static_cast<int>(k));
    const double scale = independent ? 1 / found.R(k, k) : 0;
    found.columns.col(k) = scale * x;
    found.T.col(k) *= scale;
  }
  return found;
}

Problem::Definition with_features(Problem::Definition problem, const MatrixXd& features) {
  if (auto* decision = std::get_if<DecisionProblem>(&problem.model)) {
    decision->features = to_matrix(features);
  } else {
    std::get<Regression>(problem.model).x = to_matrix(features);
    std::get<Regression>(problem.model).labels.resize(features.cols());
  }
  return problem;
}

std::shared_ptr<Rescaling> solved(const Instance& instance, const MatrixXd& columns, const MatrixXd& R,
                                  const MatrixXd& T) {
  Basis basis{Transform::dense(T), Transform::dense(R), Transform::dense(R.transpose())};
  auto rescaling = std::make_shared<Rescaling>(with_features(instance.problem, columns), instance, std::move(basis));
  rescaling->instance.theta_star = solve_with_features(rescaling->instance);
  return rescaling;
}

std::string cause_of_dependence(const Instance& instance, const std::vector<int>& dependent) {
  const std::vector<std::string> labels = instance.problem.labels();
  std::vector<std::string> names;
  names.reserve(dependent.size());
  for (const int k : dependent) names.push_back(quote(labels[k]));
  return fmt::format(
      "The features are linearly dependent, so there is no single solution: on the samples that occur, the feature "
      "of {} is zero or a combination of those before it.",
      listing(names));
}

// The axes also make PolSA-D's scaling diagonal.
Basis identified_basis(const Instance& instance, const MatrixXd& R, const std::vector<double>& theta_star) {
  MatrixXd axes = R.transpose();
  for (Eigen::Index k = 0; k < axes.cols(); ++k) {
    for (int pass = 0; pass < 2; ++pass)
      axes.col(k) -= axes.leftCols(k) * VectorXd(axes.leftCols(k).transpose() * axes.col(k));
    axes.col(k).normalize();
  }
  const Eigen::ArrayXd diagonal = RankOneSamples(instance, view(theta_star)).mean_matrix.diagonal();
  const VectorXd scaling = (diagonal != 0).select(-diagonal.inverse(), 0);
  const Spectrum spectrum = symmetric_spectrum(sandwich(MatrixXd(axes.transpose()), scaling.asDiagonal()));
  axes *= spectrum.vectors;
  return {Transform::dense(axes), Transform::dense(axes.transpose()), Transform::dense(axes), spectrum.values};
}

std::shared_ptr<const Rescaling> whiten_dependent(const Instance& instance, const Orthonormal& found) {
  const Matrix& features = instance.problem.features();
  std::vector<int> kept;
  for (int k = 0; k < found.R.rows(); ++k) {
    if (!std::ranges::binary_search(found.dependent, k)) kept.push_back(k);
  }
  const std::string cause = cause_of_dependence(instance, found.dependent);
  if (kept.empty()) refuse("{} Give features that are not all zero.", cause);
  const MatrixXd columns = found.columns(Eigen::all, kept);
  const MatrixXd R = found.R(kept, Eigen::all);
  // A pair that is never sampled may still be the greedy one, and its value would then never be learnt.
  const MatrixXd rest = MatrixXd(view(features)) - columns * R;
  if (instance.problem.decision() != nullptr &&
      (rest.cwiseAbs().colwise().maxCoeff().array() > 1e-4 * view(features).cwiseAbs().colwise().maxCoeff().array())
          .any())
    refuse("{} Remove it, or sample every pair with {}.", cause, spelled("sampling", "iid"));

  // Any solution serves for the scaling, which depends on θ only through the predictions.
  const MatrixXd T = found.T(Eigen::all, kept);
  const std::shared_ptr<Rescaling> whitened = solved(instance, columns, R, T);
  const std::vector<double> some_solution = whitened->basis.to_user(whitened->instance.theta_star);
  Basis basis = identified_basis(instance, R, some_solution);
  const MatrixXd axes = basis.to_user * MatrixXd::Identity(R.rows(), R.rows());
  whitened->basis.to_user = Transform::dense(axes * MatrixXd(axes.transpose() * T));
  const auto identified = std::make_shared<Identified>(
      cause, with_features(instance.problem, MatrixXd(view(features)) * axes), instance, std::move(basis));
  identified->part.instance.theta_star = identified->part.basis.from_user(some_solution);
  whitened->identified = identified;
  return whitened;
}

}  // namespace

Rescaling::Rescaling(Problem::Definition rescaled, const Instance& original, Basis own_basis)
    : problem(std::move(rescaled)), instance(problem, original), basis(std::move(own_basis)) {}

MatrixXd Identified::projection() const {
  const MatrixXd axes = part.basis.to_user * MatrixXd::Identity(part.problem.dimension(), part.problem.dimension());
  return axes * MatrixXd(axes.transpose());
}

const Identified* identified_part(const Instance& instance) {
  return instance.rescaling ? instance.rescaling->identified.get() : nullptr;
}

std::shared_ptr<const Rescaling> whiten_features(const Instance& instance) {
  const DecisionProblem* decision = instance.problem.decision();
  const Matrix& features = instance.problem.features();
  VectorXd law = VectorXd::Zero(static_cast<Eigen::Index>(features.rows));
  for (const Chain::Event& e : instance.chain.events)
    law[decision != nullptr ? decision->mdp.outcomes[e.outcome].pair : e.outcome] += instance.weight(e);
  const Orthonormal found = orthonormalise(features, law);
  const auto& [columns, R, T, dependent] = found;
  if (!dependent.empty()) return whiten_dependent(instance, found);
  const std::shared_ptr<Rescaling> whitened = solved(instance, columns, R, T);
  const auto d = static_cast<double>(R.rows());
  whitened->far_from_user = T.squaredNorm() > 1e3 * d || R.squaredNorm() > 1e3 * d;
  return whitened;
}

MatrixXd entry_sizes(const LinearSystem& system) {
  MatrixXd sizes = view(system.A[0]).cwiseAbs();
  for (const Matrix& A : system.A) sizes = sizes.cwiseMax(view(A).cwiseAbs());
  return sizes;
}

VectorXd noise_of_entry(const LinearSystem& system, std::size_t k, const std::vector<double>& theta_star) {
  const MatrixXd A = view(system.A[k % system.A.size()]);
  const VectorXd b = view(system.b).row(static_cast<Eigen::Index>(k));
  const VectorXd theta = view(theta_star);
  const VectorXd noise = A * theta - b;
  const VectorXd terms = MatrixXd(A.cwiseAbs()) * VectorXd(theta.cwiseAbs()) + b.cwiseAbs();
  return (noise.array().abs() > 1e-13 * terms.array()).select(noise, 0);
}

// A coordinate's natural size is that of the noise which reaches it. With no noise at all, θ* gives the sizes.
std::shared_ptr<const Rescaling> balance_linear(const Instance& instance) {
  Problem::Definition problem = instance.problem;
  auto& system = std::get<LinearSystem>(problem.model);
  const MatrixXd sizes = entry_sizes(system);
  VectorXd sources =
      system.noise_covariance ? deviations_of(view(*system.noise_covariance)) : VectorXd(VectorXd::Zero(sizes.rows()));
  for (std::size_t k = 0; k < system.b.rows; ++k)
    sources = sources.cwiseMax(noise_of_entry(system, k, instance.theta_star).cwiseAbs());
  sources /= balanced_size(sizes);
  const VectorXd units = natural_units(sizes, sources.isZero(0) ? view(instance.theta_star).cwiseAbs() : sources);
  for (Matrix& A : system.A) A = to_matrix(in_units(view(A), units));
  system.b = to_matrix(view(system.b) * units.cwiseInverse().asDiagonal());
  if (system.noise_covariance)
    system.noise_covariance = to_matrix(scaled_by(units.cwiseInverse(), view(*system.noise_covariance)));
  const Transform to_user = Transform::diagonal(units);
  const auto balanced = std::make_shared<Rescaling>(std::move(problem), instance,
                                                    Basis{to_user, Transform::diagonal(units.cwiseInverse()), to_user});
  balanced->instance.theta_star = balanced->basis.from_user(instance.theta_star);
  return balanced;
}

}  // namespace lyapsim
