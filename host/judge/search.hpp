#pragma once

#include <functional>
#include <vector>

#include "lyapsim/result.hpp"

namespace lyapsim {

struct SearchAxis {
  Interval range;
  bool is_whole = false;

  // From 0 to 1 along the range, in equal ratios if it is positive. The value has no more digits than a search can
  // resolve.
  [[nodiscard]] double value_at(double share) const;
};

// A value for each axis.
using SearchPoint = std::vector<double>;

// Of several points at once. It may be infinite.
using SearchScore = std::function<std::vector<double>(const std::vector<SearchPoint>& points)>;

struct SearchOutcome {
  SearchPoint best;
  double score;
};

// About how many points a search scores.
inline double search_length(std::size_t axes) { return 20.0 * static_cast<double>(axes * axes); }

// A coarse grid, and then Nelder and Mead's simplex from its best point, until that spans less than this share of each
// range. No point is scored twice.
SearchOutcome search_for_least(const std::vector<SearchAxis>& axes, double resolution, const SearchScore& score);

}  // namespace lyapsim
