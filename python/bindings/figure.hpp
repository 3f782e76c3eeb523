#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <array>

#include "host/io/report/plot.hpp"
#include "python/bindings/monitor.hpp"

// A figure as the data that the package draws with Matplotlib. `_plot.py` has their types.
namespace lyapsim::python {

inline nanobind::dict as_dictionary(const Axis& axis, const Interval& range) {
  nanobind::dict own;
  own["label"] = as_str(axis.label);
  own["logarithmic"] = axis.logarithmic;
  own["limits"] = nanobind::make_tuple(range.lower, range.upper);
  own["ticks"] = axis.ticks;
  return own;
}

inline nanobind::dict as_dictionary(const Figure& figure) {
  // In the order of the Mark enumeration.
  constexpr std::array kMarks{"line", "dashes", "dots",  "points",  "cloud", "bars",
                              "band", "errors", "shade", "crosses", "cells", "tiles"};
  nanobind::list all;
  for (const Series& series : figure.series) {
    nanobind::dict own;
    own["mark"] = kMarks.at(static_cast<std::size_t>(series.mark));
    own["colour"] = "#" + series.colour;
    own["shape"] = series.shape;
    own["title"] = as_str(series.title);
    own["points"] = series.points;
    all.append(own);
  }
  nanobind::dict whole;
  whole["title"] = as_str(figure.title);
  whole["x"] = as_dictionary(figure.x, extent(figure, false));
  whole["y"] = as_dictionary(figure.y, extent(figure, true));
  if (figure.colours) whole["colours"] = as_dictionary(*figure.colours, figure.colours->range.value());
  whole["series"] = all;
  return whole;
}

}  // namespace lyapsim::python
