#include "host/simulate/statistics/moments.hpp"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>
#include <cmath>
#include <limits>

#include "host/base/linear_algebra/dense.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();
// Below this count, measured fourth moments run low, and intervals are at least as wide as a Gaussian sample's.
constexpr std::int64_t kFewestForFourths = 100;

}  // namespace

MatrixXd unpacked(const std::vector<double>& products, Eigen::Index d) {
  const Eigen::Map<const MatrixXd> stored(products.data(), d, std::ssize(products) / d);
  return stored.cols() == 1 ? MatrixXd(stored) : MatrixXd(stored.selfadjointView<Eigen::Lower>());
}

VectorXd diagonal_of(const MatrixXd& products) {
  return products.cols() == 1 ? VectorXd(products) : VectorXd(products.diagonal());
}

// Chan, Golub and LeVeque's pairwise update.
void merge(MomentSums& sums, const MomentSums& next) {
  if (sums.count == 0)
    sums = next;
  else if (next.count > 0) {
    const std::size_t d = sums.mean.size();
    const double share = static_cast<double>(next.count) / static_cast<double>(sums.count + next.count);
    const double weight = static_cast<double>(sums.count) * share;
    const VectorXd difference = view(next.mean) - view(sums.mean);
    const bool diagonal = sums.second.size() == d;
    for (std::size_t j = 0; j < d; ++j) {
      for (std::size_t i = j; i < (diagonal ? j + 1 : d); ++i) {
        const std::size_t k = diagonal ? j : j * d + i;
        sums.second[k] += next.second[k] + weight * difference[i] * difference[j];
        sums.fourth[k] += next.fourth[k];
      }
      sums.mean[j] += share * difference[j];
    }
    sums.count += next.count;
    sums.fourth_count += next.fourth_count;
    sums.fourth_of_norm += next.fourth_of_norm;
  }
}

double interval_quantile(std::int64_t count) {
  if (count < 2) return kUnknown;
  thread_local std::pair<std::int64_t, double> last{0, 0};  // a grid asks for the same one many thousands of times
  if (last.first != count)
    last = {count, boost::math::quantile(boost::math::students_t(static_cast<double>(count - 1)), 0.975)};
  return last.second;
}

std::vector<double> mean_of(const MomentSums& sums) {
  return sums.count > 0 ? sums.mean : std::vector<double>(sums.mean.size(), kUnknown);
}

std::vector<double> mean_margin_of(const MomentSums& sums) {
  const auto n = static_cast<double>(sums.count);
  const VectorXd second = diagonal_of(unpacked(sums.second, std::ssize(sums.mean)));
  return to_vector(interval_quantile(sums.count) * (second / (n * (n - 1))).cwiseSqrt());
}

Spread spread_of(const MomentSums& sums, Detail detail, double scale) {
  const Eigen::Index d = std::ssize(sums.mean);
  const auto n = static_cast<double>(sums.count);
  const auto fourths = static_cast<double>(std::max<std::int64_t>(sums.fourth_count, 1));
  const MatrixXd covariance = unpacked(sums.second, d) * (sums.count < 2 ? kUnknown : 1 / (n - 1));
  const VectorXd variance = diagonal_of(covariance);
  const double trace = variance.sum();

  // An entry is a mean of products y_i y_j, and the trace a mean of |y|². Their variances give the intervals.
  MatrixXd product_variance = (unpacked(sums.fourth, d) / fourths - covariance.cwiseAbs2()).cwiseMax(0);
  double norm_variance = std::max(sums.fourth_of_norm / fourths - trace * trace, 0.0);
  if (sums.count < kFewestForFourths) {
    const MatrixXd independent =
        covariance.cols() == 1 ? MatrixXd(variance.cwiseAbs2()) : variance * variance.transpose();
    product_variance = product_variance.cwiseMax(independent + covariance.cwiseAbs2());
    norm_variance = std::max(norm_variance, 2 * covariance.squaredNorm());
  }
  const double per_deviation = interval_quantile(sums.count) / std::sqrt(n);
  const MatrixXd margin = scale * per_deviation * product_variance.cwiseSqrt();
  // On a log scale, where a variance's estimate is less skewed and the interval stays positive.
  const double factor = trace == 0 ? 1 : std::exp(per_deviation * std::sqrt(norm_variance) / trace);

  Spread spread{.trace = {scale * trace, {scale * trace / factor, scale * trace * factor}},
                .variance = to_vector(scale * variance),
                .variance_margin = to_vector(diagonal_of(margin))};
  if (detail == Detail::covariances) {
    spread.covariance = to_matrix(scale * covariance);
    spread.covariance_margin = to_matrix(margin);
  }
  return spread;
}

}  // namespace lyapsim
