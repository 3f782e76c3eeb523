#include "host/judge/verdicts/match.hpp"

#include <algorithm>
#include <boost/math/distributions/chi_squared.hpp>
#include <boost/math/distributions/normal.hpp>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/judge/verdicts/rates.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double kStandardErrors = 3;

MatrixXd centred(const MatrixXd& columns) { return columns.colwise() - VectorXd(columns.rowwise().mean()); }

MatrixXd covariance_of(const MatrixXd& columns) {
  const MatrixXd y = centred(columns);
  return y * y.transpose() / static_cast<double>(columns.cols() - 1);
}

// Of the sum of the squared errors in predicted deviations, relative to that sum's mean. It is measured if the errors
// are there, and is otherwise a Gaussian's.
double relative_variance_of_trace(const Whitener& prediction, const ErrorSample& sample) {
  const VectorXd scales = reciprocals(prediction.deviations(sample.moments.iteration));
  if (sample.errors.cols() > 1) {
    const Eigen::ArrayXd squares = (scales.asDiagonal() * centred(sample.errors)).colwise().squaredNorm();
    return squares.square().mean() / std::pow(squares.mean(), 2) - 1;
  }
  const MatrixXd scaled = scaled_by(scales, view(sample.moments.error.covariance.value()));
  return 2 * scaled.squaredNorm() / std::pow(scaled.trace(), 2);
}

std::vector<int> positions_under(const VectorXd& distances, double limit) {
  std::vector<int> positions;
  for (int r = 0; r < distances.size(); ++r) {
    if (distances[r] <= limit) positions.push_back(r);
  }
  return positions;
}

double quantile_of(const VectorXd& values, double level) {
  std::vector<double> all = to_vector(values);
  const auto at = all.begin() + static_cast<std::ptrdiff_t>(level * static_cast<double>(all.size() - 1));
  std::nth_element(all.begin(), at, all.end());
  return *at;
}

}  // namespace

// The extremes catch one wrong direction, and the mean eigenvalue a small error in all. The variances also see what
// lies outside the prediction's range.
bool covariance_matches(const Whitener& prediction, const ErrorSample& sample, const Whitened& whitened,
                        double tolerance) {
  const auto allowed = [&](double lower, double upper) {
    return lower <= 1 + tolerance && upper >= 1 / (1 + tolerance);
  };
  const auto allowed_around = [&](double ratio, double relative_variance) {
    const double noise =
        std::exp(kStandardErrors * std::sqrt(relative_variance / static_cast<double>(sample.count - 1)));
    return allowed(ratio / noise, ratio * noise);
  };
  const VectorXd& lambda = whitened.eigenvalues;
  const Interval noise = noise_range(prediction.rank(), sample.count);
  return allowed(lambda.maxCoeff() / noise.upper, lambda.minCoeff() / noise.lower) &&
         allowed_around(lambda.mean(), 2 / static_cast<double>(lambda.size())) &&
         allowed_around(prediction.variance_ratios(sample.moments).mean(),
                        relative_variance_of_trace(prediction, sample));
}

// With no tolerance, the largest of many coordinates needs more room than each alone.
bool bias_is_small(const Whitener& prediction, const ErrorSample& sample, const VectorXd& miss, double tolerance) {
  const double error = 1 / std::sqrt(static_cast<double>(sample.count));
  const double for_all = boost::math::quantile(boost::math::normal(), 1 - 0.0025 / static_cast<double>(miss.size()));
  return prediction.in_deviations(miss, sample.moments.iteration) <=
         std::max(std::sqrt(tolerance) + kStandardErrors * error, for_all * error);
}

Checkpoint moments_of(const MatrixXd& errors, std::int64_t iteration, double scaling_exponent) {
  const MatrixXd covariance = std::pow(static_cast<double>(iteration), scaling_exponent) * covariance_of(errors);
  return {.iteration = iteration,
          .mean_error = to_vector(errors.rowwise().mean()),
          .error = {.trace = {covariance.trace()},
                    .variance = to_vector(covariance.diagonal()),
                    .covariance = to_matrix(covariance)}};
}

// Wild replications would hide in a covariance that they inflate. So the fit starts from the nearer three quarters,
// and then takes in all that it can explain.
std::optional<Bulk> compare_bulk(const Whitener& prediction, const ErrorSample& sample, double scaling_exponent,
                                 double tolerance) {
  constexpr int kMostFits = 8;
  constexpr double kMostOutliers = 0.2;
  const Eigen::Index count = sample.errors.cols();
  if (!enough_replications(prediction.rank(), count)) return std::nullopt;
  const MatrixXd white = prediction.transform() * sample.errors;
  VectorXd centre(white.rows());
  for (Eigen::Index k = 0; k < white.rows(); ++k) centre[k] = quantile_of(white.row(k), 0.5);
  const VectorXd nearness = (white.colwise() - centre).colwise().squaredNorm();
  std::vector<int> kept = positions_under(nearness, quantile_of(nearness, 0.75));
  const boost::math::chi_squared law(static_cast<double>(white.rows()));
  const double limit = 1.5 * boost::math::quantile(boost::math::complement(law, 0.01 / static_cast<double>(count)));
  for (int fit = 0; fit < kMostFits && kept.size() > 1; ++fit) {
    const MatrixXd bulk = white(Eigen::all, kept);
    const MatrixXd apart = white.colwise() - VectorXd(bulk.rowwise().mean());
    // A little of the prediction keeps a direction in which the bulk has no spread at all.
    MatrixXd covariance = covariance_of(bulk);
    covariance.diagonal().array() += 1e-3 / std::pow(static_cast<double>(sample.moments.iteration), scaling_exponent);
    std::vector<int> explained =
        positions_under((whitening_of(covariance).transform * apart).colwise().squaredNorm(), limit);
    if (std::exchange(kept, explained) == explained) break;
  }
  const std::int64_t outliers = count - std::ssize(kept);
  if (outliers == 0 || static_cast<double>(outliers) > kMostOutliers * static_cast<double>(count)) return std::nullopt;

  const MatrixXd errors = sample.errors(Eigen::all, kept);
  const Checkpoint moments = moments_of(errors, sample.moments.iteration, scaling_exponent);
  const ErrorSample bulk{moments, errors.cols(), errors};
  const Whitened whitened = prediction.whiten(moments, bulk.count);
  return Bulk{.outliers = outliers,
              .outlier_share = 1 - centred(white(Eigen::all, kept)).squaredNorm() / centred(white).squaredNorm(),
              .variance_ratio = prediction.variance_ratios(moments).mean(),
              .matches = covariance_matches(prediction, bulk, whitened, tolerance) && whitened.offset <= 1};
}

bool mean_and_trace_match(const PredictionAtN& predicted, const Checkpoint& measured, std::int64_t replications,
                          double tolerance, double negligible) {
  const Eigen::ArrayXd variances =
      view(predicted.covariance).diagonal().array().max(view(measured.error.variance).array());
  const double errors = std::sqrt(2 * std::log(1e3 * static_cast<double>(variances.size())));  // for all coordinates
  const Eigen::ArrayXd miss = (view(measured.mean_error) - view(predicted.mean_error)).cwiseAbs();
  if ((miss > errors * (variances / static_cast<double>(replications)).sqrt() + negligible).any()) return false;
  const auto& [trace, interval] = measured.error.trace;
  const double expected = predicted.covariance.trace();
  if (std::max(trace, expected) <= negligible * negligible) return true;
  return std::abs(std::log(trace / expected)) <= std::log1p(tolerance) + 1.5 * std::log(interval.upper / trace);
}

bool quiet_coordinates_match(const Whitener& limit, const Evidence& e) {
  const double exponent = e.prediction.scaling_exponent;
  const auto misses = [&](const Checkpoint& at) -> Eigen::ArrayXd {
    return square_errors(at, exponent) - view(at.mean_error).array().square() +
           (view(at.mean_error) - limit.bias()).array().square();
  };
  const Eigen::ArrayXd deviations = limit.deviations(e.last.iteration);
  const auto quiet = deviations == 0;
  const Eigen::ArrayXd all = misses(e.last);
  const double now = Eigen::ArrayXd(quiet.select(all, 0)).maxCoeff();
  if (now <= std::pow(100 * kTinyError * e.magnitude, 2)) return true;
  if (limit.rank() > 0 && now > std::max(e.tolerance, 0.01) * deviations.square().sum()) return false;
  if (e.earlier == nullptr || now > std::pow(1e-2 * e.magnitude, 2)) return false;
  const double before = Eigen::ArrayXd(quiet.select(misses(*e.earlier), 0)).maxCoeff();
  return rate_between(*e.earlier, e.last, before, now) < -exponent - 0.2;
}

}  // namespace lyapsim
