#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <vector>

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

// Of one algorithm, on replications first, …, first + count − 1.
struct Measurement {
  int algorithm = 0;
  std::int64_t first = 0;
  std::int64_t count = 0;
  ChunkSums sums;
  std::vector<double> theta;  // a row for each replication that the request keeps
  std::vector<double> bellman_errors, error_norms;
};

struct MeasureRequest {
  std::vector<Detail> details;  // of each algorithm
  // Replications numbered below these are reported one by one as well.
  std::int64_t theta_rows = 0;
  std::int64_t bellman_rows = 0;
  std::int64_t norm_rows = 0;
};

// Called once for each algorithm and chunk, in any order, but never twice at once.
using MeasurementSink = std::function<void(Measurement&&)>;

// How many of the chunk's replications are numbered below the limit.
inline std::int64_t rows_below(std::int64_t limit, const Measurement& chunk) {
  return std::clamp<std::int64_t>(limit - chunk.first, 0, chunk.count);
}

}  // namespace lyapsim
