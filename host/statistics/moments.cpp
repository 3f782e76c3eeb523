#include "host/statistics/moments.hpp"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>
#include <cmath>
#include <limits>

#include "host/theory/dense.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();
// Below this count, measured fourth moments run low, and intervals are at least as wide as a Gaussian sample's.
constexpr std::int64_t kFewest = 100;

}  // namespace

Moments::Moments(Eigen::Index dimension, Detail detail)
    : detail_(detail),
      mean_(VectorXd::Zero(dimension)),
      second_(MatrixXd::Zero(dimension, detail == Detail::covariances ? dimension : 1)),
      fourth_(second_) {}

MatrixXd Moments::products(const MatrixXd& columns) const {
  if (detail_ == Detail::variances) return columns.rowwise().squaredNorm();
  MatrixXd sum = MatrixXd::Zero(columns.rows(), columns.rows());
  sum.selfadjointView<Eigen::Lower>().rankUpdate(columns);
  return sum.selfadjointView<Eigen::Lower>();
}

VectorXd Moments::diagonal_of(const MatrixXd& products) const {
  if (detail_ == Detail::variances) return products;
  return products.diagonal();
}

// Chan, Golub and LeVeque's pairwise update.
void Moments::add(const MatrixXd& chunk) {
  if (chunk.cols() == 0) return;
  const auto added = static_cast<double>(chunk.cols());
  const auto before = static_cast<double>(count_);
  // From the first observation, so that equal observations have a variance of exactly zero.
  const MatrixXd shifted = chunk.colwise() - chunk.col(0);
  const VectorXd shifted_mean = shifted.rowwise().mean();
  const MatrixXd centred = shifted.colwise() - shifted_mean;
  const VectorXd difference = chunk.col(0) + shifted_mean - mean_;
  second_ += products(centred) + before * added / (before + added) * products(difference);
  mean_ += added / (before + added) * difference;
  count_ += chunk.cols();
  if (chunk.cols() < 2) return;
  const MatrixXd squares = centred.cwiseAbs2() * (added / (added - 1));
  fourth_ += products(squares);
  fourth_of_norm_ += squares.colwise().sum().squaredNorm();
  fourth_count_ += chunk.cols();
}

double Moments::quantile() const {
  if (count_ < 2) return kUnknown;
  return boost::math::quantile(boost::math::students_t(static_cast<double>(count_ - 1)), 0.975);
}

std::vector<double> Moments::mean() const {
  return count_ > 0 ? to_vector(mean_) : std::vector<double>(mean_.size(), kUnknown);
}

std::vector<double> Moments::mean_margin() const {
  const auto n = static_cast<double>(count_);
  return to_vector(quantile() * (diagonal_of(second_) / (n * (n - 1))).cwiseSqrt());
}

Spread Moments::spread(double scale) const {
  const auto n = static_cast<double>(count_);
  const auto fourths = static_cast<double>(std::max<std::int64_t>(fourth_count_, 1));
  const MatrixXd covariance = second_ * (count_ < 2 ? kUnknown : 1 / (n - 1));
  const VectorXd variance = diagonal_of(covariance);
  const double trace = variance.sum();

  // An entry is a mean of products y_i y_j, and the trace a mean of |y|². Their variances give the intervals.
  MatrixXd product_variance = (fourth_ / fourths - covariance.cwiseAbs2()).cwiseMax(0);
  double norm_variance = std::max(fourth_of_norm_ / fourths - trace * trace, 0.0);
  if (count_ < kFewest) {
    product_variance = product_variance.cwiseMax(products(variance) + covariance.cwiseAbs2());
    norm_variance = std::max(norm_variance, 2 * covariance.squaredNorm());
  }
  const double per_deviation = quantile() / std::sqrt(n);
  const MatrixXd margin = scale * per_deviation * product_variance.cwiseSqrt();
  // On a log scale, where a variance's estimate is less skewed and the interval stays positive.
  const double factor = trace == 0 ? 1 : std::exp(per_deviation * std::sqrt(norm_variance) / trace);

  Spread spread{.trace = {scale * trace, {scale * trace / factor, scale * trace * factor}},
                .variance = to_vector(scale * variance),
                .variance_margin = to_vector(diagonal_of(margin))};
  if (detail_ == Detail::covariances) {
    spread.covariance = to_matrix(scale * covariance);
    spread.covariance_margin = to_matrix(margin);
  }
  return spread;
}

}  // namespace lyapsim
