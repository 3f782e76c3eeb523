#pragma once

#include <cstdint>
#include <vector>

#include "kernels/interface/measurement.hpp"
#include "lyapsim/result.hpp"

// Whole counts merge exactly, so all that is read from a histogram is the same in whatever order its values came.
namespace lyapsim {

void merge(Distributions& all, const Distributions& more);

// Puts the values of each histogram in bins, if it has too many to keep one by one.
void put_in_bins(Distributions& all, int threads);

// A row of NaNs for each entry of a measure.
inline Matrix unknown_quantiles(std::size_t entries) {
  constexpr std::size_t kColumns = kQuantileLevels.size() + 1;
  return {entries, kColumns, std::vector<double>(entries * kColumns, NAN)};
}

// The distribution of a histogram's values, which count as evenly spread over a bin.
class EmpiricalLaw {
 public:
  // The histogram has been put in bins.
  explicit EmpiricalLaw(const Histogram& histogram);

  [[nodiscard]] std::int64_t count() const { return cells_.empty() ? 0 : cells_.back().end; }
  // At kQuantileLevels, between neighbours as NumPy's default is, and then the largest value. There must be some.
  [[nodiscard]] std::vector<double> quantiles() const;
  // The largest gap between the two distribution functions, at the edges of the bins.
  [[nodiscard]] double distance_to_gaussian(double mean, double deviation) const;
  // The variance of the squares of its finite values, in this unit. NaN if there are fewer than two.
  [[nodiscard]] double variance_of_squares(double unit) const;

 private:
  struct Cell {
    double lower, upper;
    std::int64_t begin, end;  // the ranks of its values
  };

  [[nodiscard]] double at_rank(std::int64_t rank) const;

  std::vector<Cell> cells_;
};

}  // namespace lyapsim
