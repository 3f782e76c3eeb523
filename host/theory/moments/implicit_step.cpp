#include "host/theory/moments/implicit_step.hpp"

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/units.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

Eigen::Map<const MatrixXd> pooled_covariance(const Moments& moments) {
  return {moments.covariance.data(), moments.mean.rows(), moments.mean.rows()};
}

VectorXd negligible_deviations(const Recursion& recursion, const Moments& moments, double reference) {
  const VectorXd deviations = pooled_covariance(moments).diagonal().cwiseAbs().cwiseSqrt();
  VectorXd negligible = 1e-8 * moments.mean.col(0).cwiseAbs();
  for (int first = 0, part = 0, d = 0; first < recursion.size; first += d) {
    d = recursion.like_sized.empty() ? recursion.dimension : recursion.like_sized[part++];
    const double largest = deviations.segment(first, d).maxCoeff();
    const double floor = std::max({1e-6 * std::min(largest, reference), 1e-20 * reference, 1e-140});
    for (int k = first; k < first + d; ++k)
      negligible[k] =
          std::max(negligible[k], floor * (recursion.relative_sizes.size() > 0 ? recursion.relative_sizes[k] : 1));
  }
  // A state that is cleared at the end of a period keeps the rounding of what it held.
  return recursion.step_noise.size() > 0 ? negligible.cwiseMax(1e-2 * recursion.step_noise) : negligible;
}

}  // namespace

MomentScales::MomentScales(const Recursion& recursion, const Moments& moments, double reference)
    : deviation(pooled_covariance(moments).diagonal().cwiseAbs().cwiseSqrt().cwiseMax(
          negligible_deviations(recursion, moments, reference))) {
  mean = deviation.cwiseMax(moments.mean.col(0).cwiseAbs());
}

BlockMoments moments_of_block(const Recursion& recursion, const Moments& moments, int first, double reference) {
  const int d = recursion.dimension;
  BlockMoments block{moments.mean.col(0).segment(first, d), pooled_covariance(moments).block(first, first, d, d)};
  const VectorXd negligible = negligible_deviations(recursion, moments, reference).segment(first, d).cwiseAbs2();
  // Noise can cancel in one state, or at the start, and leave the rounding of the other states' moments.
  const double rounding = 1e-15 * (block.covariance.diagonal() + block.mean.cwiseAbs2()).maxCoeff();
  if ((block.covariance.diagonal().array() < -negligible.array() - rounding).any()) throw Inaccurate();
  clear_rounding(block.covariance, 1e8 * negligible);
  return block;
}

ImplicitStep::ImplicitStep(const MomentRecursion& moments, const MomentRecursion::Period& period, double leak,
                           const MomentScales& scales, Allowance& allowance)
    : moments_(moments),
      period_(period),
      leak_(leak),
      scales_(scales),
      allowance_(allowance),
      drift_(moments.mean_drift(period)),
      mixing_(mixing_inverse(period, leak)),
      lyapunov_(in_units(drift_, scales.deviation)) {}

MatrixXd ImplicitStep::mixing_inverse(const MomentRecursion::Period& period, double leak) {
  MatrixXd system = -MomentRecursion::transitions(period);
  system.diagonal().array() += 1 + leak;
  system.rowwise() += period.front().from.shares.transpose();
  return rough_inverse(system);
}

double ImplicitStep::mean_growth() const { return (1.0 + lyapunov_.eigenvalues().array()).abs().maxCoeff(); }

std::optional<MatrixXd> ImplicitStep::solve_mean(const MatrixXd& residual, double goal) const {
  const MatrixXd inverse = rough_inverse(leak_ * MatrixXd::Identity(drift_.rows(), drift_.rows()) - drift_);
  const Map change = [&](const MatrixXd& mean) {
    return moments_.change_of_mean(period_, mean, MomentRecursion::Part::linear);
  };
  const Map solve_pooled = [&](const MatrixXd& pooled) -> MatrixXd { return inverse * pooled; };
  return solve(residual, scales_.mean, {leak_, change, change, solve_pooled}, goal);
}

std::optional<MatrixXd> ImplicitStep::solve_covariance(const MatrixXd& residual, double leak, double goal) const {
  const VectorXd& units = scales_.deviation;
  const Eigen::Index m = units.size();
  const MatrixXd sizes = units.lazyProduct(units.transpose());
  const Map change = [&](const MatrixXd& covariance) { return moments_.change_of_covariance(period_, covariance); };
  const Map first_column_change = [&](const MatrixXd& covariance) {
    return moments_.pooled_change_of_covariance(period_, covariance);
  };
  const Map solve_pooled = [&](const MatrixXd& pooled) -> MatrixXd {
    const MatrixXd X = lyapunov_.rough_discrete(1, leak, pooled.reshaped(m, m).cwiseQuotient(sizes));
    return MatrixXd(X.cwiseProduct(sizes)).reshaped();
  };
  return solve(residual, sizes.reshaped(), {leak, change, first_column_change, solve_pooled},
               goal * std::sqrt(static_cast<double>(m)));
}

std::optional<MatrixXd> ImplicitStep::solve(const MatrixXd& residual, const VectorXd& sizes, const Equation& equation,
                                            double goal) const {
  const Eigen::Index parts = residual.cols() - 1;
  // The modes' parts come first, since the little that they add in a step builds up over a long one.
  const auto precondition = [&](const MatrixXd& r) {
    if (parts == 0) return equation.solve_pooled(r);
    MatrixXd x(r.rows(), r.cols());
    x.col(0).setZero();
    x.rightCols(parts).noalias() = r.rightCols(parts) * mixing_;
    x.col(0) = equation.solve_pooled(r.col(0) + equation.first_column_change(x).col(0));
    return x;
  };
  MatrixXd weights = sizes.replicate(1, residual.cols());
  for (Eigen::Index k = 0; k < parts; ++k)
    weights.col(1 + k) *= std::sqrt(std::max(period_.front().from.shares[k], 1e-12));
  const LinearMap apply = [&](const MatrixXd& scaled, MatrixXd& image) {
    allowance_.spend(moments_.seconds_for(period_, scaled));
    const MatrixXd x = scaled.cwiseProduct(weights);
    image = equation.change(x);
    image = equation.leak * x - image;
    image = precondition(image);
    image.array() /= weights.array();
  };
  const MatrixXd first = precondition(residual).cwiseQuotient(weights);
  // What a solve leaves must be small beside its own correction too, or the next block would take it for a wiggle.
  const std::optional<MatrixXd> found =
      gmres(apply, first, std::clamp(goal, 1e-13 * first.norm(), 0.02 * first.norm()), most_products);
  return found ? std::optional<MatrixXd>(found->cwiseProduct(weights)) : std::nullopt;
}

}  // namespace lyapsim
