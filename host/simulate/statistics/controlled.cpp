#include "host/simulate/statistics/controlled.hpp"

#include "host/base/linear_algebra/dense.hpp"
#include "host/simulate/statistics/moments.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// A gain that is smaller may be chance, and choosing by chance would spoil the interval.
constexpr double kLeastReduction = 2;
// Fewer say too little about what the control leaves. Two would always show no spread at all.
constexpr std::int64_t kFewestReplications = 20;

MatrixXd less_mean(const MatrixXd& columns) { return columns.colwise() - VectorXd(columns.rowwise().mean()); }

// Σ xyᵀ over the columns, or its diagonal.
MatrixXd summed_products(const MatrixXd& x, const MatrixXd& y, Detail detail) {
  if (detail == Detail::variances) return x.cwiseProduct(y).rowwise().sum();
  return x * MatrixXd(y.transpose());
}

// How far below and above its mean a sample's expectation may lie. What a control leaves is often skewed and has heavy
// tails. So each side is the wider of Student's and that of Hall's cubic transformation, which corrects for skewness,
// and which here has Satterthwaite's degrees of freedom for the sample's kurtosis.
Interval margins_of_mean(const std::array<double, 4>& powers, std::int64_t count) {
  const auto n = static_cast<double>(count);
  const double mean = powers[0] / n;
  const double second = powers[1] / n - mean * mean;
  if (!(second > 0)) return {};
  const double third = powers[2] / n - 3 * mean * second - std::pow(mean, 3);
  const double fourth = powers[3] / n - 4 * mean * third - 6 * mean * mean * second - std::pow(mean, 4);
  const double excess = fourth / second / second - 1;
  const double wider = interval_quantile(excess > 2 && excess < n ? 1 + std::llround(2 * n / excess) : count);
  const double a = third / second / std::sqrt(second * n);
  const auto hall = [a](double x) { return std::abs(a) > 1e-6 ? 3 * (std::cbrt(1 + a * (x - a / 6)) - 1) / a : x; };
  const double error = std::sqrt(second / (n - 1));
  const double t = interval_quantile(count);
  return {error * std::max(t, hall(wider)), error * std::max(t, -hall(-wider))};
}

}  // namespace

// With u = y − z and v = y + z, yyᵀ − zzᵀ is (uvᵀ + vuᵀ) / 2, whose squares lose no digits where y is close to z.
ControlSums control_sums(const MatrixXd& theta, const MatrixXd& control, Detail detail) {
  const Eigen::Index count = theta.cols();
  const MatrixXd z = less_mean(control);
  const MatrixXd y = less_mean(theta);
  const MatrixXd u = (count < 2 ? 0 : static_cast<double>(count) / static_cast<double>(count - 1)) * (y - z);
  const MatrixXd v = y + z;
  const MatrixXd uv = u.cwiseProduct(v);
  MatrixXd fourth = summed_products(u.cwiseAbs2(), v.cwiseAbs2(), detail) + summed_products(uv, uv, detail);
  if (detail == Detail::covariances) fourth = symmetrised(fourth);
  const Eigen::ArrayXd q = uv.colwise().sum();
  return {{count, to_vector(control.rowwise().mean()), to_vector(summed_products(z, z, detail).reshaped()),
           count < 2 ? 0 : count, to_vector(fourth.reshaped() / 2)},
          {q.sum(), q.square().sum(), q.cube().sum(), q.square().square().sum()}};
}

void merge(ControlSums& sums, const ControlSums& next) {
  merge(sums.moments, next.moments);
  for (std::size_t k = 0; k < sums.powers.size(); ++k) sums.powers.at(k) += next.powers.at(k);
}

Controlled controlled_estimate(const ChunkSums& sums, const MatrixXd& known, double relative_error, const Spread& plain,
                               double scale) {
  const MomentSums& control = sums.control.moments;
  if (control.count < kFewestReplications) return {plain};
  const Eigen::Index d = known.rows();
  const auto n = static_cast<double>(control.count);
  const auto fourths = static_cast<double>(control.fourth_count);
  const MatrixXd difference = (unpacked(sums.error.second, d) - unpacked(control.second, d)) / (n - 1);
  const MatrixXd covariance = scale * (difference + (plain.covariance ? known : MatrixXd(known.diagonal())));
  const double doubt = interval_quantile(control.count) * relative_error;
  const VectorXd variances = scale * doubt * known.diagonal();
  const MatrixXd of_known =
      plain.covariance ? scaled_by(variances.cwiseMax(0).cwiseSqrt(), MatrixXd::Ones(d, d)) : MatrixXd(variances);
  const double per_deviation = scale * interval_quantile(control.count) / std::sqrt(n);
  const MatrixXd margin =
      per_deviation * (unpacked(control.fourth, d) / fourths - difference.cwiseAbs2()).cwiseMax(0).cwiseSqrt() +
      of_known;
  const double trace = diagonal_of(covariance).sum();
  Interval margins = margins_of_mean(sums.control.powers, control.fourth_count);
  for (double* side : {&margins.lower, &margins.upper}) *side += doubt * known.trace();
  const double trace_margin = scale * std::max(margins.lower, margins.upper);
  const double plain_margin = plain.trace.value * std::log(plain.trace.interval.upper / plain.trace.value);
  const double reduction = std::pow(plain_margin / trace_margin, 2);
  if (!(reduction >= kLeastReduction && trace > trace_margin)) return {plain};

  Spread spread{.trace = {trace, {trace - scale * margins.lower, trace + scale * margins.upper}},
                .variance = to_vector(diagonal_of(covariance)),
                .variance_margin = to_vector(diagonal_of(margin))};
  if (plain.covariance) {
    spread.covariance = to_matrix(covariance);
    spread.covariance_margin = to_matrix(margin);
  }
  return {spread, std::min(reduction, 1e30)};
}

}  // namespace lyapsim
