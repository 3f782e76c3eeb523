#include "host/simulate/cpu/measure.hpp"

#include <Eigen/Core>

namespace lyapsim::cpu {
namespace {

std::vector<double> products(const Eigen::MatrixXd& columns, Detail detail) {
  const Eigen::Index d = columns.rows();
  std::vector<double> sums(detail == Detail::covariances ? d * d : d);
  if (detail == Detail::variances) {
    Eigen::Map<Eigen::VectorXd>(sums.data(), d) = columns.rowwise().squaredNorm();
  } else if (columns.cols() > 0) {
    Eigen::Map<Eigen::MatrixXd>(sums.data(), d, d).selfadjointView<Eigen::Lower>().rankUpdate(columns);
  }
  return sums;
}

// Of observations that follow each other in `rows`.
MomentSums moment_sums(std::span<const double> rows, int dimension, Detail detail) {
  const Eigen::Index count = std::ssize(rows) / dimension;
  Eigen::MatrixXd y = Eigen::Map<const Eigen::MatrixXd>(rows.data(), dimension, count);
  Eigen::VectorXd mean = Eigen::VectorXd::Zero(dimension);
  if (count > 0) {
    // From the first observation, so that equal observations have a variance of exactly zero.
    mean = y.col(0);
    y.colwise() -= mean;
    const Eigen::VectorXd shift = y.rowwise().mean();
    y.colwise() -= shift;
    mean += shift;
  }
  MomentSums sums{count, {mean.begin(), mean.end()}, products(y, detail), count < 2 ? 0 : count};
  y = y.cwiseAbs2() * (count < 2 ? 0 : static_cast<double>(count) / static_cast<double>(count - 1));
  sums.fourth = products(y, detail);
  sums.fourth_of_norm = y.colwise().sum().squaredNorm();
  return sums;
}

}  // namespace

void measure_chunk(const Plan& plan, const MeasureRequest& request, const Snapshot& own, const Snapshot* partner,
                   Measurement& chunk) {
  const int d = plan.dimension();
  HostMemory memory;
  const BellmanModel model = plan.bellman.place(memory, d);
  std::vector<double> values(model.states);
  std::vector<double> errors;
  std::vector<double> increments;
  std::vector<double> measured;
  const auto width = static_cast<int>(std::ssize(own.measures) / chunk.count);
  Distributions& distributions = chunk.distributions;
  errors.reserve(own.theta.size());
  increments.reserve(own.theta.size());
  const std::int64_t counted = rows_below(request.counted, chunk);
  std::int64_t kept_and_counted = 0;
  for (std::int64_t r = 0; r < chunk.count; ++r) {
    const Observed one{&own.theta[r * d], &own.increment[r * d], partner != nullptr ? &partner->theta[r * d] : nullptr,
                       own.guarded[r], plan.algorithms[chunk.algorithm].from_equations != nullptr};
    double bellman_error = 0;
    const Tally tally = tally_of(one, model, values.data(), 1, bellman_error);
    chunk.sums.tally = chunk.sums.tally + tally;
    if (r >= counted && model.states > 0) distributions.bellman_error.values.push_back(bellman_error);
    if (r >= counted) distributions.error_norm.values.push_back(error_norm(one, tally, plan.theta_star.data(), d));
    if (tally.overflowed > 0) continue;
    kept_and_counted += r < counted ? 1 : 0;
    for (int k = 0; k < d; ++k) errors.push_back(one.theta[k] - plan.theta_star[k]);
    increments.insert(increments.end(), one.increment, one.increment + d);
    std::copy_n(own.measures.begin() + r * width, width, std::back_inserter(measured));
  }
  distributions.measures = histograms_of(std::span(measured).subspan(kept_and_counted * width), width);
  if (request.has_coordinates(chunk.algorithm))
    distributions.coordinates = histograms_of(std::span(errors).subspan(kept_and_counted * d), d);
  if (width > 0) chunk.sums.measures = moment_sums(measured, width, Detail::variances);
  chunk.sums.not_finite.assign(width, 0);
  for (std::size_t k = 0; k < measured.size(); ++k)
    chunk.sums.not_finite[k % width] += std::isfinite(measured[k]) ? 0 : 1;
  chunk.sums.error = moment_sums(errors, d, request.details[chunk.algorithm]);
  chunk.sums.increment = moment_sums(increments, d, request.details[chunk.algorithm]);
  chunk.theta.assign(own.theta.begin(), own.theta.begin() + rows_below(request.theta_rows, chunk) * d);
}

}  // namespace lyapsim::cpu
