#pragma once

#include "host/io/report/plot.hpp"
#include "host/io/report/summary.hpp"

// What the equations ask to be measured.
namespace lyapsim {

// Their means at the last iteration, under a row of titles. Empty if there are none.
std::vector<Row> measures_table(const Result& result);

// Against n, one for each measure of the algorithm.
std::vector<Figure> measure_figures(const Result& result, std::size_t algorithm);

}  // namespace lyapsim
