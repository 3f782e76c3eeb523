#include "host/statistics/record.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "host/statistics/moments.hpp"

namespace lyapsim {
namespace {

void merge_chunks(ChunkSums& sums, const ChunkSums& next) {
  sums.tally = sums.tally + next.tally;
  merge(sums.error, next.error);
  merge(sums.increment, next.increment);
}

void place_rows(const std::vector<double>& rows, std::size_t first, std::vector<double>& all) {
  if (rows.empty()) return;
  all.resize(std::max(all.size(), first + rows.size()));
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

}  // namespace

void Record::add(Measurement&& chunk) {
  place_rows(chunk.theta, chunk.first * chunk.sums.error.mean.size(), theta);
  place_rows(chunk.bellman_errors, chunk.first, bellman_errors);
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
  if (!bellman_errors.empty()) checkpoint.bellman_error = quantiles_of(bellman_errors);
  if (extras.has_choice)
    checkpoint.optimal_share = static_cast<double>(sums.tally.optimal) / static_cast<double>(count);
  if (sums.tally.coupled > 1) checkpoint.coupling = coupling_of(sums.tally, n * n);
  return checkpoint;
}

}  // namespace lyapsim
