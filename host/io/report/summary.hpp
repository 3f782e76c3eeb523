#pragma once

#include <string>
#include <vector>

#include "lyapsim/result.hpp"

// What the terminal's summary and the report both say.
namespace lyapsim {

using Row = std::vector<std::string>;

// The name of its problem, or what those of a study share.
std::string title_of(const Result& result);

// A figure, or a dash if it is not finite.
std::string cell(double x);

// The problem, the run and the scaling, a line each.
std::vector<std::string> heading(const Result& result);

// Its first row names the columns.
std::vector<Row> summary_table(const Result& result);
// Each algorithm against the first. It is empty if there is nothing to compare.
std::vector<Row> paired_table(const Result& result);

// The means of the measures at the last iteration. It is empty if there are none.
std::vector<Row> measures_table(const Result& result);

// The figures behind each verdict, or nothing without a run.
std::vector<Row> evidence_table(const Result& result);

// Or, without a run, the status of its prediction.
std::string_view verdict_of(const AlgorithmResult& algorithm);

// What was chosen, and how. Empty if nothing was tuned.
std::string tuning_remark(const AlgorithmResult& algorithm, const Goal& goal);

// The verdict's sentence; or, without a run, what there is to say of the prediction.
std::string remark(const AlgorithmResult& algorithm);

}  // namespace lyapsim
