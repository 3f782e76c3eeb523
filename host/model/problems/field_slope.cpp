#include "host/model/problems/field_slope.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Wanted = FieldSampler::Wanted;

// A trace averages the errors of its entries. Noise that is only added is cheap, and can give exact moments.
double matrix_goal(const WrittenProblem& problem) {
  return 1e-3 * (problem.random_matrix ? std::sqrt(problem.dimension) : 1);
}

void refuse_as_not_finite(const WrittenProblem& problem, const VectorXd& theta) {
  refuse(
      "{}: f or its slope is not a finite number at theta = {}. Look for a logarithm, a root or a division whose "
      "argument can be out of range, or a state that grows without bound.",
      problem.source.name, point_text(to_vector(theta)));
}

FieldSlope::FieldSlope(const WrittenProblem& problem, FieldSampler& sampler, SampledField& field)
    : drift(MatrixXd::Zero(problem.dimension, problem.dimension)),
      problem_(problem),
      sampler_(sampler),
      field_(field),
      d_(problem.dimension),
      beside_tie_(VectorXd::Zero(d_)) {}

// Each entry of A counts by what it does to A⁻¹, which is free of units.
double FieldSlope::relative_size(const MatrixXd& change) const {
  return MatrixXd(inverse.cwiseAbs() * MatrixXd(change.cwiseAbs())).diagonal().maxCoeff();
}

void FieldSlope::estimate(const VectorXd& theta, double most_operations) {
  const bool is_last = most_operations >= kMostOperations / 2;
  const double least =
      (is_last ? kSamplesPerCoordinate : kSamplesPerCoordinate / 4) * d_ / sampler_.affordable(1, Wanted::jacobian);
  const double most = problem_.smooth && problem_.random_matrix ? std::max(most_operations, least) : most_operations;
  for (double operations = 1e7;;) {
    samples = field_.slope(theta + beside_tie_, operations);
    if (!samples.mean().allFinite()) refuse_as_not_finite(problem_, theta);
    inverse = solve_if_regular(samples.mean(), MatrixXd::Identity(d_, d_)).value_or(MatrixXd::Zero(d_, d_));
    const double miss = relative_size(samples.error()) / matrix_goal(problem_);
    if (miss < 1 || operations == most) break;
    // Sobol's points at best cut an error in proportion to their number.
    operations *= std::max(miss, 5.0);
    if (5 * operations > most) operations = most;
  }
  if (!problem_.smooth) compare_with_jacobians(theta);
}

// A sum over all samples is smooth between its jumps, and has the slope of their Jacobians there.
void FieldSlope::compare_with_jacobians(const VectorXd& theta) {
  const Replicates own =
      sampler_.at(theta + beside_tie_, sampler_.affordable(3e7, Wanted::jacobian), Wanted::jacobian).jacobian;
  if (const auto own_inverse = solve_if_regular(own.mean(), MatrixXd::Identity(d_, d_));
      sampler_.sums() && own_inverse && exists)
    samples = own, inverse = *own_inverse;
  jacobians_miss =
      !(relative_size(own.mean() - samples.mean()) < 0.01 + 4 * relative_size(own.error() + samples.error()));
}

VectorXd FieldSlope::deviations_in(const FieldSampler::Means& means) const {
  return (inverse.cwiseAbs2() * means.deviations.cwiseAbs2()).cwiseSqrt();
}

Replicates FieldSlope::newton_steps(const FieldSampler::Means& means) const {
  Replicates steps = means.f;
  for (MatrixXd& one : steps.each) one = -(inverse * one);
  return steps;
}

// Compares the slopes on two sides of θ*, near to it and further out. At a kink they differ, however near. At a tie,
// as between max and abs, they agree with each other and not with the slope at θ* itself. Where the mean only tends
// to zero, noise makes a root whose slope changes within its own error.
bool FieldSlope::check_at_root(const VectorXd& theta, const VectorXd& theta_error) {
  if (problem_.affine || !exists || (!problem_.smooth && !sampler_.sums())) return true;
  const double count = std::max(sampler_.affordable(1e6, Wanted::jacobian), 4.0 * d_);
  VectorXd reach = 3 * theta_error + 1e-9 * (theta.cwiseAbs() + deviations_in(sampler_.at(theta, count, Wanted::mean)));
  for (int k = 0; k < d_; ++k) reach[k] = std::max(reach[k], 1e-100) * (1 + 0.4 * std::sin(k * k));
  const auto slope_at = [&](double share) {
    return sampler_.at(theta + share * reach, count, Wanted::jacobian).jacobian.mean();
  };
  const MatrixXd above = slope_at(1);
  if (!above.allFinite()) return true;
  const auto differ = [&](const MatrixXd& a, const MatrixXd& b) {
    return (a - b).norm() > 0.1 * std::max(a.norm(), b.norm()) || relative_size(a - b) > 0.25;
  };
  const bool is_steady = !differ(above, slope_at(10));
  const MatrixXd below = slope_at(-1);
  if (!theta_error.isZero(0)) drift = (above - below).cwiseAbs() / 6;
  if (differ(above, below)) {
    exists = false;
    return is_steady;
  }
  if (is_steady && differ(above, slope_at(0))) beside_tie_ = reach;
  return true;
}

}  // namespace lyapsim
