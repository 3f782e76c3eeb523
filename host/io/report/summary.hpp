#pragma once

#include <string>
#include <vector>

#include "lyapsim/result.hpp"

// What the terminal's summary and the report both say.
namespace lyapsim {

using Row = std::vector<std::string>;

// The problem, the run and the scaling, a line each.
std::vector<std::string> heading(const Result& result);

// Its first row names the columns.
std::vector<Row> summary_table(const Result& result);
// Each algorithm against the first. It is empty if there is nothing to compare.
std::vector<Row> paired_table(const Result& result);

// The figures behind each verdict, or nothing without a run.
std::vector<Row> evidence_table(const Result& result);

// The verdict's sentence; or, without a run, what there is to say of the prediction.
std::string remark(const AlgorithmResult& algorithm);

}  // namespace lyapsim
