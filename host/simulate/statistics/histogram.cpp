#include "host/simulate/statistics/histogram.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <boost/sort/spreadsort/integer_sort.hpp>
#include <cmath>
#include <numbers>
#include <utility>

#include "host/simulate/cpu/parallel.hpp"

namespace lyapsim {
namespace {

// The bin is not below any that it has.
void count_in(Histogram& histogram, std::uint64_t bin, std::uint32_t count) {
  if (histogram.bins.empty() || histogram.bins.back() != bin) {
    histogram.bins.push_back(bin);
    histogram.counts.push_back(0);
  }
  histogram.counts.back() += count;
}

// Their bins alone, at a shift that is no less than either's.
Histogram sum_of(const Histogram& a, const Histogram& b, int shift) {
  Histogram sum{.shift = shift, .largest = std::max(a.largest, b.largest)};
  const auto bin = [shift](const Histogram& of, std::size_t k) {
    return k < of.bins.size() ? of.bins[k] >> (shift - of.shift) : UINT64_MAX;
  };
  for (std::size_t i = 0, j = 0; i < a.bins.size() || j < b.bins.size();) {
    const auto [own, k] = bin(a, i) <= bin(b, j) ? std::pair(&a, i++) : std::pair(&b, j++);
    count_in(sum, bin(*own, k), own->counts[k]);
  }
  return sum;
}

// Two neighbours become one once the highest bit in which they differ is dropped.
int least_shift(const Histogram& histogram) {
  std::array<std::size_t, 65> joining{};
  for (std::size_t k = 1; k < histogram.bins.size(); ++k)
    ++joining.at(std::bit_width(histogram.bins[k] ^ histogram.bins[k - 1]));
  int more = 0;
  for (std::size_t left = histogram.bins.size(); left > kMostBins;) left -= joining.at(++more);
  return histogram.shift + more;
}

void add_bins(Histogram& all, const Histogram& more) {
  Histogram sum = sum_of(all, more, std::max(all.shift, more.shift));
  if (const int shift = least_shift(sum); shift > sum.shift) sum = sum_of(sum, {}, shift);
  sum.values = std::move(all.values);
  all = std::move(sum);
}

void merge(Histogram& all, const Histogram& more) {
  all.values.insert(all.values.end(), more.values.begin(), more.values.end());
  if (!more.bins.empty()) add_bins(all, more);
}

void bin_values(Histogram& histogram) {
  const std::vector<double> values = std::exchange(histogram.values, {});
  std::vector<std::uint64_t> bins(values.size());
  std::ranges::transform(values, bins.begin(), [shift = histogram.shift](double x) { return rank_of(x) >> shift; });
  boost::sort::spreadsort::integer_sort(bins.begin(), bins.end());
  Histogram more{.shift = histogram.shift, .largest = std::ranges::max(values)};
  for (const std::uint64_t bin : bins) count_in(more, bin, 1);
  add_bins(histogram, more);
}

}  // namespace

void merge(Distributions& all, const Distributions& more) {
  merge(all.error_norm, more.error_norm);
  merge(all.bellman_error, more.bellman_error);
  for (const auto list : {&Distributions::measures, &Distributions::coordinates}) {
    (all.*list).resize(std::max((all.*list).size(), (more.*list).size()));
    for (std::size_t k = 0; k < (more.*list).size(); ++k) merge((all.*list)[k], (more.*list)[k]);
  }
}

void put_in_bins(Distributions& all, int threads) {
  std::vector<Histogram*> due;
  const auto consider = [&](Histogram& histogram, std::int64_t most_exact) {
    if (std::ssize(histogram.values) > (histogram.bins.empty() ? most_exact : 0)) due.push_back(&histogram);
  };
  consider(all.error_norm, Distributions::kExactNorms);
  consider(all.bellman_error, Distributions::kExactBellmanErrors);
  for (Histogram& histogram : all.measures) consider(histogram, kMostBins);
  for (Histogram& histogram : all.coordinates) consider(histogram, kMostBins);
  if (!due.empty()) cpu::in_parallel(std::ssize(due), threads, [&](std::int64_t k) { bin_values(*due[k]); });
}

EmpiricalLaw::EmpiricalLaw(const Histogram& histogram) {
  std::vector<double> values = histogram.values;
  std::ranges::sort(values);
  cells_.reserve(values.size() + histogram.bins.size());
  for (const double x : values) cells_.push_back({x + 0.0, x + 0.0, count(), count() + 1});
  for (std::size_t k = 0; k < histogram.bins.size(); ++k) {
    // The bin of an infinity reaches into the NaNs, which fmin passes over.
    const double upper = std::fmin(with_rank(((histogram.bins[k] + 1) << histogram.shift) - 1), histogram.largest);
    const double lower = std::fmin(with_rank(histogram.bins[k] << histogram.shift), upper);
    cells_.push_back({lower, lower == 0 ? 0 : upper, count(), count() + histogram.counts[k]});
  }
}

double EmpiricalLaw::at_rank(std::int64_t rank) const {
  const auto [lower, upper, begin, end] = *std::ranges::upper_bound(cells_, rank, {}, &Cell::end);
  const double share = (static_cast<double>(rank - begin) + 0.5) / static_cast<double>(end - begin);
  return lower == upper ? lower : lower + share * (upper - lower);
}

// An infinite neighbour stays infinite.
std::vector<double> EmpiricalLaw::quantiles() const {
  std::vector<double> quantiles;
  for (const double level : kQuantileLevels) {
    const double position = level * static_cast<double>(count() - 1);
    const double below = at_rank(static_cast<std::int64_t>(position));
    const double above = at_rank(static_cast<std::int64_t>(std::ceil(position)));
    const bool is_flat = below == above || std::isinf(below);
    quantiles.push_back(is_flat ? below : below + (position - std::floor(position)) * (above - below));
  }
  quantiles.push_back(cells_.back().upper);
  return quantiles;
}

double EmpiricalLaw::distance_to_gaussian(double mean, double deviation) const {
  const auto all = static_cast<double>(count());
  const auto gaussian = [&](double x) { return all / 2 * std::erfc((mean - x) / (deviation * std::numbers::sqrt2)); };
  double gap = 0;
  for (const auto& [lower, upper, begin, end] : cells_) {
    const double before = gaussian(lower);
    const double after = lower == upper ? before : gaussian(upper);
    gap = std::max({gap, std::abs(before - static_cast<double>(begin)), std::abs(after - static_cast<double>(end))});
  }
  return gap / all;
}

double EmpiricalLaw::variance_of_squares(double unit) const {
  const auto sum_over_values = [&](auto term) {
    double sum = 0;
    for (const auto& [lower, upper, begin, end] : cells_) {
      const double x = (lower + upper) / 2 / unit;
      if (std::isfinite(x)) sum += static_cast<double>(end - begin) * term(x * x);
    }
    return sum;
  };
  const double finite = sum_over_values([](double /*square*/) { return 1.0; });
  const double mean = sum_over_values(std::identity()) / finite;
  const double spread = sum_over_values([mean](double square) { return (square - mean) * (square - mean); });
  return finite > 1 ? spread / (finite - 1) : NAN;
}

}  // namespace lyapsim
