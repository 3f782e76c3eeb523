#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "kernels/core/measure/bins.hpp"
#include "kernels/core/measure/tally.hpp"

// What a back end reports at a checkpoint.
namespace lyapsim {

// Every batch begins at a multiple of this.
inline constexpr std::int64_t kSmallestChunk = 64;

enum class Detail : std::uint8_t { variances, covariances };

// Sums of y, the observations less their mean, so that a spread that is tiny beside the values loses no digits.
// A product is a d×d matrix of which the lower triangle, column by column, counts; or its diagonal alone.
struct MomentSums {
  std::int64_t count = 0;
  std::vector<double> mean;
  std::vector<double> second;  // Σ yyᵀ
  // Fourth moments serve the intervals alone, so each chunk's own mean is centre enough for them. A chunk of m adds
  // the products of s = y²·m/(m − 1).
  std::int64_t fourth_count = 0;
  std::vector<double> fourth;  // Σ ssᵀ
  double fourth_of_norm = 0;   // Σ (s_1 + … + s_d)²
};

// The moments of a control variate Z, but for the fourth, which are those of yyᵀ − zzᵀ, for θ and Z less their means.
struct ControlSums {
  MomentSums moments;
  std::array<double, 4> powers{};  // Σq, …, Σq⁴, for the trace q of that difference
};

struct ChunkSums {
  Tally tally;
  MomentSums error, increment;
  MomentSums measures;  // of written equations
  ControlSums control;
  std::vector<double> not_finite;  // how many values of each entry of the measures
};

// The values of one quantity that are numbers: some one by one, in no order, and the others by their bins.
struct Histogram {
  std::vector<double> values;
  int shift = 0;
  std::vector<std::uint64_t> bins;  // ascending
  std::vector<std::uint32_t> counts;
  double largest = -HUGE_VAL;  // of those in bins
};

// The first two count a replication that has overflowed as infinite, and the others leave it out.
struct Distributions {
  // With no more replications than these, a histogram keeps all their values. The others do so up to kMostBins.
  static constexpr std::int64_t kExactNorms = 65'536, kExactBellmanErrors = 16'384;

  Histogram error_norm, bellman_error;
  std::vector<Histogram> measures;
  std::vector<Histogram> coordinates;  // of θ − θ*
};

// Of one algorithm, on replications first, …, first + count − 1.
struct Measurement {
  int algorithm = 0;
  std::int64_t first = 0;
  std::int64_t count = 0;
  ChunkSums sums;
  std::vector<double> theta;    // a row for each replication that the request keeps
  Distributions distributions;  // or else the first chunk of the batch has those of all
};

struct MeasureRequest {
  std::vector<Detail> details;    // of each algorithm
  std::int64_t theta_rows = 0;    // replications numbered below this have their θ reported
  std::int64_t counted = 0;       // and those below this are in the histograms already
  bool with_coordinates = false;  // histograms, for the algorithms that have covariances

  [[nodiscard]] bool has_coordinates(int algorithm) const {
    return with_coordinates && details[algorithm] == Detail::covariances;
  }
};

// Called once for each algorithm and chunk, in any order, but never twice at once.
using MeasurementSink = std::function<void(Measurement&&)>;

// One for each column of these rows.
inline std::vector<Histogram> histograms_of(std::span<const double> rows, int width) {
  std::vector<Histogram> columns(width);
  for (int k = 0; k < width; ++k) {
    columns[k].values.reserve(rows.size() / width);
    for (std::size_t at = k; at < rows.size(); at += width) {
      if (!std::isnan(rows[at])) columns[k].values.push_back(rows[at]);
    }
  }
  return columns;
}

// How many of the chunk's replications are numbered below the limit.
inline std::int64_t rows_below(std::int64_t limit, const Measurement& chunk) {
  return std::clamp<std::int64_t>(limit - chunk.first, 0, chunk.count);
}

}  // namespace lyapsim
