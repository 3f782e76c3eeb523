#pragma once

#include <string>

#include "host/model/problems/definition.hpp"

namespace lyapsim {

// A table with a header, one of whose columns the options name as the response. Throws InputError.
Regression read_regression_table(std::string text, const std::string& source, const ProblemOptions& options,
                                 Remarks& remarks);

}  // namespace lyapsim
