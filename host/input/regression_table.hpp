#pragma once

#include <string>

#include "host/problems/definition.hpp"

// Both throw InputError.
namespace lyapsim {

// A table with a header, one of whose columns the options name as the response.
Regression read_regression_table(std::string text, const std::string& source, const ProblemOptions& options,
                                 Remarks& remarks);

// Applies the options' loss, standardising and intercept, and checks the data.
Regression prepared(Regression data, const std::string& source, const ProblemOptions& options, Remarks& remarks);

}  // namespace lyapsim
