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

// A stored run may have kept the values of its first replications alone, or of none.
std::optional<EmpiricalLaw> law_of(const Histogram& histogram, std::int64_t least) {
  EmpiricalLaw law(histogram);
  return law.count() >= std::max<std::int64_t>(least, 1) ? std::optional(std::move(law)) : std::nullopt;
}

void add_quantiles(const std::vector<Histogram>& entries, std::int64_t count, std::vector<Measured>& measures) {
  for (std::size_t entry = 0; Measured & measure : measures) {
    measure.quantiles = unknown_quantiles(measure.mean.size());
    for (std::size_t k = 0; k < measure.mean.size() && entry < entries.size(); ++k) {
      if (const std::optional<EmpiricalLaw> law = law_of(entries[entry++], count))
        std::ranges::copy(law->quantiles(), &measure.quantiles.values[k * measure.quantiles.columns]);
    }
  }
}

Estimate mean_coupling(const Tally& tally, double scale) {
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
  merge(distributions, chunk.distributions);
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

std::int64_t Record::replications() const {
  return nodes.empty() ? 0 : nodes.rbegin()->first + nodes.rbegin()->second.count;
}

void Record::truncate(std::int64_t boundary, std::int64_t dimension) {
  counted = std::max(counted, replications());
  nodes.erase(nodes.lower_bound(boundary), nodes.end());
  theta.resize(std::min(std::ssize(theta), boundary * dimension));
}

Checkpoint Record::finish(std::int64_t iteration, const Extras& extras) const {
  ChunkSums sums;
  for (const auto& [first, node] : nodes) merge_chunks(sums, node.sums);
  const std::int64_t count = replications();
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
  add_quantiles(distributions.measures, count - checkpoint.overflowed, checkpoint.measures);
  if (const std::optional<EmpiricalLaw> law = law_of(distributions.bellman_error, 1)) {
    checkpoint.bellman_error = law->quantiles();
    checkpoint.bellman_error.pop_back();
  }
  if (extras.has_choice)
    checkpoint.optimal_share = static_cast<double>(sums.tally.optimal) / static_cast<double>(count);
  if (sums.tally.coupled > 1) checkpoint.coupling = mean_coupling(sums.tally, n * n);
  const auto norm = law_of(distributions.error_norm, std::min(count, Distributions::kExactNorms));
  if (norm) checkpoint.error_quantiles = norm->quantiles();
  checkpoint.mse = mean_square_error(checkpoint, count, extras.scaling_exponent, norm);
  return checkpoint;
}

std::optional<Kolmogorov> Record::kolmogorov(const Checkpoint& finished, const Prediction& prediction) const {
  const std::int64_t count = replications() - finished.overflowed;
  const double scale = std::pow(static_cast<double>(finished.iteration), prediction.scaling_exponent);
  Kolmogorov found{.noise = std::sqrt(std::log(2 / 0.05) / (2 * static_cast<double>(count)))};
  for (std::size_t k = 0; k < distributions.coordinates.size(); ++k) {
    const std::optional<EmpiricalLaw> law = law_of(distributions.coordinates[k], count);
    if (!law) return std::nullopt;
    const double variance = prediction.covariance.value()(k, k) / scale;
    found.distance.push_back(variance > 0 ? law->distance_to_gaussian(prediction.bias.value()[k], std::sqrt(variance))
                                          : NAN);
  }
  return found.distance.empty() ? std::nullopt : std::optional(found);
}

Estimate mean_square_error(const Checkpoint& checkpoint, std::int64_t replications, double scaling_exponent,
                           const std::optional<EmpiricalLaw>& norm) {
  const std::int64_t kept = replications - checkpoint.overflowed;
  const auto n = static_cast<double>(kept);
  const double scale = std::pow(static_cast<double>(checkpoint.iteration), scaling_exponent);
  const auto& [trace, interval] = checkpoint.error.trace;
  const Eigen::VectorXd mean = view(checkpoint.mean_error);
  const double value = scale * mean.squaredNorm() + trace * (n - 1) / n;
  if (!(value > 0)) return {value, {value, value}};
  double margin = 0;  // relative to the value
  if (const double variance = norm ? norm->variance_of_squares(std::sqrt(value / scale)) : NAN; !std::isnan(variance)) {
    margin = interval_quantile(kept) * std::sqrt(variance / n);
  } else {
    const double of_mean = 2 * scale * mean.cwiseAbs().dot(view(checkpoint.mean_error_margin));
    margin = std::hypot(trace > 0 ? trace * std::log(interval.upper / trace) : 0, of_mean) / value;
  }
  return {value, {value / std::exp(margin), value * std::exp(margin)}};
}

}  // namespace lyapsim
