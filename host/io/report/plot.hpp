#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "lyapsim/result.hpp"

// Figures as data, and gnuplot to draw them.
namespace lyapsim {

struct Series {
  enum class Mark : std::uint8_t {
    line,     // x, y
    dashes,   // x, y
    dots,     // x, y, along a line
    points,   // x, y
    cloud,    // x, y, in great numbers
    bars,     // x, y
    band,     // x, lower, upper
    errors,   // x, y, lower, upper
    shade,    // x, lower, upper, behind the rest
    crosses,  // x, y
    cells,    // x, y, value, in a full rectangle
    tiles,    // the same, at any whole x and y
  };

  Mark mark;
  std::string colour;  // as RRGGBB
  std::string title;   // for the key, if any
  std::vector<std::vector<double>> points;
  bool may_leave_frame = false;  // it does not count towards the vertical range, unless all series are such
  int shape = 0;                 // of its points, to tell it from others of its colour
};

struct Axis {
  std::string label;
  bool logarithmic = false;
  std::optional<Interval> range;        // by default that of the data
  bool whole = false;                   // ticks
  std::map<double, std::string> ticks;  // in place of the usual ones
};

struct Figure {
  std::string name;  // of its files
  std::string title, caption;
  Axis x, y;
  std::vector<Series> series;
  std::string absence;          // why it cannot be drawn, if so
  std::optional<Axis> colours;  // of a heat map. They run from blue to red if it has no label.
};

// Drops the points that the axes cannot show, and then the series that have none. Returns whether any is left.
bool prune(Figure& figure);

// Of a figure that is pruned.
Interval extent(const Figure& figure, bool vertical);

// Writes NAME.svg and NAME.pdf for each figure, which must be pruned. Returns the cause and the remedy if it cannot.
std::optional<std::string> draw(const std::vector<const Figure*>& figures, const std::filesystem::path& folder);

}  // namespace lyapsim
