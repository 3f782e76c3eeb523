#pragma once

#include <string>
#include <vector>

#include "host/io/report/plot.hpp"
#include "host/judge/grid.hpp"

// Draws the points of a grid that a figure has chosen.
namespace lyapsim {

struct GridLine {
  std::string name;
  Grid::Points points;
};

// Each line has one point. The figure has its name and title.
Figure against_iterations(Figure figure, const Grid& grid, const std::string& quantity,
                          const std::vector<GridLine>& lines);

// A line whose rule lacks the axis is level.
Figure against_axis(Figure figure, const Grid& grid, const std::string& quantity, const std::string& axis,
                    const std::vector<GridLine>& lines);

Figure heat_map(Figure figure, const Grid& grid, const std::string& quantity, const Grid::Axes& axes,
                const Grid::Points& points);

}  // namespace lyapsim
