#pragma once

#include <string>
#include <vector>

#include "host/io/report/plot.hpp"
#include "host/judge/grid.hpp"

// Any quantity against n, against a parameter or against two, with theory drawn through it.
namespace lyapsim {

struct FigureRequest {
  std::string y = "mse";
  Grid::Axes x;           // one axis, or "n", or two axes for a heat map. By default the first axis, or else n.
  std::string by;         // an axis with a line for each of its values
  std::string rule;       // by default all, or in a heat map the first that has both axes
  ParameterValues fixed;  // other axes stand at the rule's best setting, on the middle problem
};

// It is pruned. Throws InputError.
Figure requested_figure(const Result& result, const FigureRequest& request);

// For the report, the most telling first.
std::vector<Figure> grid_figures(const Grid& grid);

}  // namespace lyapsim
