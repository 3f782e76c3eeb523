#pragma once

#include <string>
#include <vector>

#include "host/io/report/summary.hpp"
#include "host/judge/grid.hpp"

// What is shown of a result with many settings.
namespace lyapsim {

inline constexpr std::size_t kMostShown = 20;  // algorithms in one table or figure

// The reported run, with no more than the best few settings of each rule if it has many.
Result shown_part(const Grid& grid);

// How the shown settings were chosen, and how many of all have each verdict. Empty if all are shown.
std::string overview(const Grid& grid);

// Of a study of several problems: the best settings of each rule on each, under a row of titles.
std::vector<Row> study_table(const Grid& grid);

// The one that comes first in the report, for booktabs.
std::string latex_table(const Grid& grid);

}  // namespace lyapsim
