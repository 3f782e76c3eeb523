#include "host/statistics/controlled.hpp"

#include "host/linear_algebra/dense.hpp"
#include "host/statistics/moments.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// A gain that is smaller may be chance, and choosing by chance would spoil the interval.
constexpr double kLeastReduction = 2;

MatrixXd less_mean(const MatrixXd& columns) { return columns.colwise() - VectorXd(columns.rowwise().mean()); }

// Σ xyᵀ over the columns, or its diagonal.
MatrixXd summed_products(const MatrixXd& x, const MatrixXd& y, Detail detail) {
  if (detail == Detail::variances) return x.cwiseProduct(y).rowwise().sum();
  return x * MatrixXd(y.transpose());
}

}  // namespace

// With u = y − z and v = y + z, yyᵀ − zzᵀ is (uvᵀ + vuᵀ) / 2, whose squares lose no digits where y is close to z.
MomentSums control_sums(const MatrixXd& theta, const MatrixXd& control, Detail detail) {
  const Eigen::Index count = theta.cols();
  const MatrixXd z = less_mean(control);
  const MatrixXd y = less_mean(theta);
  const MatrixXd u = (count < 2 ? 0 : static_cast<double>(count) / static_cast<double>(count - 1)) * (y - z);
  const MatrixXd v = y + z;
  const MatrixXd uv = u.cwiseProduct(v);
  MatrixXd fourth = summed_products(u.cwiseAbs2(), v.cwiseAbs2(), detail) + summed_products(uv, uv, detail);
  if (detail == Detail::covariances) fourth = symmetrised(fourth);
  return {count,
          to_vector(control.rowwise().mean()),
          to_vector(summed_products(z, z, detail).reshaped()),
          count < 2 ? 0 : count,
          to_vector(fourth.reshaped() / 2),
          uv.colwise().sum().squaredNorm()};
}

Controlled controlled_estimate(const ChunkSums& sums, const MatrixXd& exact, const Spread& plain, double scale) {
  const MomentSums& control = sums.control;
  const Eigen::Index d = exact.rows();
  const auto n = static_cast<double>(control.count);
  const auto fourths = static_cast<double>(control.fourth_count);
  const MatrixXd difference = (unpacked(sums.error.second, d) - unpacked(control.second, d)) / (n - 1);
  const MatrixXd covariance = scale * (difference + (plain.covariance ? exact : MatrixXd(exact.diagonal())));
  const double per_deviation = scale * interval_quantile(control.count) / std::sqrt(n);
  const MatrixXd margin =
      per_deviation * (unpacked(control.fourth, d) / fourths - difference.cwiseAbs2()).cwiseMax(0).cwiseSqrt();
  const double trace = diagonal_of(covariance).sum();
  const double trace_margin =
      per_deviation *
      std::sqrt(std::max(control.fourth_of_norm / fourths - std::pow(diagonal_of(difference).sum(), 2), 0.0));
  const double plain_margin = plain.trace.value * std::log(plain.trace.interval.upper / plain.trace.value);
  const double reduction = std::pow(plain_margin / trace_margin, 2);
  if (!(reduction >= kLeastReduction && trace > trace_margin)) return {plain};

  const double factor = std::exp(trace_margin / trace);
  Spread spread{.trace = {trace, {trace / factor, trace * factor}},
                .variance = to_vector(diagonal_of(covariance)),
                .variance_margin = to_vector(diagonal_of(margin))};
  if (plain.covariance) {
    spread.covariance = to_matrix(covariance);
    spread.covariance_margin = to_matrix(margin);
  }
  return {spread, std::min(reduction, 1e30)};
}

}  // namespace lyapsim
