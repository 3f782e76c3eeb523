#pragma once

#include <string>
#include <vector>

#include "host/base/text/remarks.hpp"
#include "host/judge/predictions.hpp"
#include "host/theory/control/control.hpp"

// What a run warns of, besides its predictions.
namespace lyapsim {

using Warnings = std::vector<std::string>;

inline constexpr std::size_t kMostWarnings = 16;  // of one kind

// Of too many, it gives the first few.
Warnings lines_of(const std::vector<Remark>& remarks);

// Parameters and options that a user's rule never reads.
Warnings idle_settings(const std::vector<FittedAlgorithm>& all_fitted, const Experiment& experiment);

// For a verdict on any of these predictions.
Warnings too_few_replications(const std::vector<Predictions::Entry>& entries, const Settings& settings, int dimension);

Warnings missing_controls(const Control& control, const std::vector<Algorithm>& algorithms);

// The samples and replications that a finished run's figures do not count. The control may be null.
Warnings left_out(const Result& result, const Control* control);

}  // namespace lyapsim
