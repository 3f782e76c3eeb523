#include "host/simulate/statistics/record.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "host/base/linear_algebra/dense.hpp"
#include "host/simulate/statistics/controlled.hpp"
#include "host/simulate/statistics/moments.hpp"
#include "host/theory/control/control.hpp"

namespace lyapsim {
namespace {

void merge_chunks(ChunkSums& sums, const ChunkSums& next) {
  sums.tally = sums.tally + next.tally;
  merge(sums.error, next.error);
  merge(sums.increment, next.increment);
  merge(sums.measures, next.measures);
  merge(sums.control, next.control);
  sums.not_finite.resize(next.not_finite.size());
  std::ranges::transform(sums.not_finite, next.not_finite, sums.not_finite.begin(), std::plus());
}

void place_rows(const std::vector<double>& rows, std::size_t first, std::vector<double>& all) {
  if (rows.empty()) return;
  all.resize(std::max(all.size(), first + rows.size()), NAN);
  std::ranges::copy(rows, &all[first]);
}

// Between neighbours in order, as NumPy's default. An infinite neighbour stays infinite.
std::vector<double> quantiles_of(std::vector<double> values) {
  std::ranges::sort(values);
  std::vector<double> quantiles;
  for (const double level : kQuantileLevels) {
    const double position = level * static_cast<double>(values.size() - 1);
    const double below = values[static_cast<std::size_t>(position)];
    const double above = values[static_cast<std::size_t>(std::ceil(position))];
    quantiles.push_back(below == above ? below : below + (position - std::floor(position)) * (above - below));
  }
  return quantiles;
}

Estimate coupling_of(const Tally& tally, double scale) {
  const auto n = static_cast<double>(tally.coupled);
  const double mean = tally.distance / n;
  const double error = std::sqrt(std::max(tally.distance_squared / n - mean * mean, 0.0) / (n - 1));
  const double factor = mean > 0 ? std::exp(interval_quantile(tally.coupled) * error / mean) : 1;
  return {scale * mean, {scale * mean / factor, scale * mean * factor}};
}

// Wilson's, which still has a width when every value is 0.
Interval interval_of_share(double share, double count) {
  constexpr double kQuantile = 1.959963984540054;
  const double pull = kQuantile * kQuantile / count;
  const double centre = (share + pull / 2) / (1 + pull);
  const double margin = std::sqrt(pull * share * (1 - share) + pull * pull / 4) / (1 + pull);
  return {share == 0 ? 0 : centre - margin, share == 1 ? 1 : centre + margin};
}

// A share that the equations do not show to be one, as a state may be, still has the variance of zeros and ones.
std::vector<Measured> with_means(const Record::Extras& extras, const ChunkSums& sums) {
  std::vector<Measured> measures = extras.measures;
  if (measures.empty()) return measures;
  const std::vector<double> means = mean_of(sums.measures);
  const std::vector<double> margins = mean_margin_of(sums.measures);
  const auto count = static_cast<double>(sums.measures.count);
  for (std::size_t m = 0, k = 0; m < measures.size(); ++m) {
    for (double& mean : measures[m].mean) {
      mean = means[k];
      const double squares = count * mean * (1 - mean);
      const bool is_share =
          count > 0 && (extras.shares[m] || (squares > 0 && std::abs(sums.measures.second[k] / squares - 1) < 1e-9));
      const Interval interval = is_share ? interval_of_share(std::clamp(mean, 0.0, 1.0), count)
                                         : Interval{mean - margins[k], mean + margins[k]};
      measures[m].margin.push_back(is_share ? (interval.upper - interval.lower) / 2 : margins[k]);
      measures[m].lower.push_back(interval.lower);
      measures[m].upper.push_back(interval.upper);
      measures[m].not_finite.push_back(sums.not_finite[k++]);
    }
  }
  return measures;
}

}  // namespace

void Record::add(Measurement&& chunk) {
  place_rows(chunk.theta, chunk.first * chunk.sums.error.mean.size(), theta);
  place_rows(chunk.bellman_errors, chunk.first, bellman_errors);
  place_rows(chunk.error_norms, chunk.first, error_norms);
  auto node = nodes.insert_or_assign(chunk.first, Node{chunk.count, std::move(chunk.sums)}).first;
  for (std::int64_t size = chunk.count; std::has_single_bit(static_cast<std::uint64_t>(size)); size *= 2) {
    const auto sibling = nodes.find(node->first ^ size);
    if (node->first % size != 0 || sibling == nodes.end() || sibling->second.count != size) break;
    const auto right = sibling->first > node->first ? sibling : std::exchange(node, sibling);
    merge_chunks(node->second.sums, right->second.sums);
    node->second.count += size;
    nodes.erase(right);
  }
}

std::int64_t Record::boundary_before(std::int64_t replication) const {
  for (const auto& [first, node] : nodes) {
    if (first < replication && replication < first + node.count) return first;
  }
  return replication;
}

void Record::truncate(std::int64_t boundary, std::int64_t dimension) {
  nodes.erase(nodes.lower_bound(boundary), nodes.end());
  theta.resize(std::min(std::ssize(theta), boundary * dimension));
  bellman_errors.resize(std::min(std::ssize(bellman_errors), boundary));
  error_norms.resize(std::min(std::ssize(error_norms), boundary));
}

Checkpoint Record::finish(std::int64_t iteration, const Extras& extras) const {
  ChunkSums sums;
  std::int64_t count = 0;
  for (const auto& [first, node] : nodes) {
    merge_chunks(sums, node.sums);
    count += node.count;
  }
  const auto n = static_cast<double>(iteration);
  const double scale = std::pow(n, extras.scaling_exponent);
  const std::size_t d = sums.error.mean.size();
  const std::size_t rows = std::min(extras.trajectories, theta.size() / d);
  Checkpoint checkpoint{.iteration = iteration,
                        .overflowed = sums.tally.overflowed,
                        .mean_error = mean_of(sums.error),
                        .mean_error_margin = mean_margin_of(sums.error),
                        .error = spread_of(sums.error, detail, scale),
                        .increment = spread_of(sums.increment, detail, scale * scale),
                        .guarded = sums.tally.guarded,
                        .trajectories = {rows, d, {theta.data(), theta.data() + rows * d}}};
  // Leaving out the replications that have overflowed would change the control's covariance.
  if (extras.control_covariances != nullptr && sums.tally.overflowed == 0)
    checkpoint.controlled = controlled_estimate(sums, extras.control_covariances->by_iteration.at(iteration),
                                                extras.control_covariances->relative_error, checkpoint.error, scale);
  if (extras.from_equations) checkpoint.failed = std::exchange(checkpoint.guarded, 0);
  checkpoint.measures = with_means(extras, sums);
  if (!bellman_errors.empty()) checkpoint.bellman_error = quantiles_of(bellman_errors);
  if (extras.has_choice)
    checkpoint.optimal_share = static_cast<double>(sums.tally.optimal) / static_cast<double>(count);
  if (sums.tally.coupled > 1) checkpoint.coupling = coupling_of(sums.tally, n * n);
  const bool all_known = std::ssize(error_norms) >= std::min(count, kNormRows) && !view(error_norms).hasNaN();
  if (all_known) {
    checkpoint.error_quantiles = quantiles_of(error_norms);
    checkpoint.error_quantiles.push_back(std::ranges::max(error_norms));
  }
  checkpoint.mse =
      mean_square_error(checkpoint, count, extras.scaling_exponent, all_known ? error_norms : std::vector<double>());
  return checkpoint;
}

Estimate mean_square_error(const Checkpoint& checkpoint, std::int64_t replications, double scaling_exponent,
                           const std::vector<double>& norms) {
  const std::int64_t kept = replications - checkpoint.overflowed;
  const auto n = static_cast<double>(kept);
  const double scale = std::pow(static_cast<double>(checkpoint.iteration), scaling_exponent);
  const auto& [trace, interval] = checkpoint.error.trace;
  const Eigen::VectorXd mean = view(checkpoint.mean_error);
  const double value = scale * mean.squaredNorm() + trace * (n - 1) / n;
  if (!(value > 0)) return {value, {value, value}};
  std::vector<double> squares;
  for (const double norm : norms) {
    if (std::isfinite(norm)) squares.push_back(scale * norm * norm / value);
  }
  double margin = 0;  // relative to the value
  if (squares.size() > 1) {
    const Eigen::ArrayXd x = view(squares);
    margin = interval_quantile(kept) * std::sqrt((x - x.mean()).square().sum() / static_cast<double>(x.size() - 1) / n);
  } else {
    const double of_mean = 2 * scale * mean.cwiseAbs().dot(view(checkpoint.mean_error_margin));
    margin = std::hypot(trace > 0 ? trace * std::log(interval.upper / trace) : 0, of_mean) / value;
  }
  return {value, {value / std::exp(margin), value * std::exp(margin)}};
}

}  // namespace lyapsim
