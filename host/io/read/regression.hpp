#pragma once

#include <string>

#include "host/model/problems/definition.hpp"

// What all readers of regression data share. Both throw InputError.
namespace lyapsim {

// Applies the options' loss, standardising and intercept, and checks the data.
Regression prepared(Regression data, const std::string& source, const ProblemOptions& options, Remarks& remarks);

// For a reader that is about to expand factors or sparse rows.
void check_design_size(std::size_t rows, std::size_t columns, const std::string& source);

}  // namespace lyapsim
