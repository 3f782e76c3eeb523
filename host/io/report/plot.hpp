#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "lyapsim/result.hpp"

// Figures as data, and gnuplot to draw them.
namespace lyapsim {

struct Series {
  enum class Mark : std::uint8_t {
    line,    // x, y
    dashes,  // x, y
    dots,    // x, y, along a line
    points,  // x, y
    cloud,   // x, y, in great numbers
    bars,    // x, y
    band,    // x, lower, upper
    errors,  // x, y, lower, upper
    cells,   // x, y, value
  };

  Mark mark;
  std::string colour;  // as RRGGBB
  std::string title;   // for the key, if any
  std::vector<std::vector<double>> points;
  bool may_leave_frame = false;  // it does not count towards the vertical range, unless all series are such
};

struct Axis {
  std::string label;
  bool logarithmic = false;
  std::optional<Interval> range;  // by default that of the data
  bool whole = false;             // ticks
};

struct Figure {
  std::string name;  // of its files
  std::string title, caption;
  Axis x, y;
  std::vector<Series> series;
  double cell_limit = 0;  // of a heat map's scale, either way
  std::string absence;    // why it cannot be drawn, if so
};

// Drops the points that the axes cannot show, and then the series that have none. Returns whether any is left.
bool prune(Figure& figure);

// Writes NAME.svg and NAME.pdf for each figure, which must be pruned. Returns the cause and the remedy if it cannot.
std::optional<std::string> draw(const std::vector<const Figure*>& figures, const std::filesystem::path& folder);

}  // namespace lyapsim
