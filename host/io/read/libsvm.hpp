#pragma once

#include <string>
#include <string_view>

#include "host/model/problems/definition.hpp"

// LIBSVM's format: each line is a response, and then index:value for each coordinates that is not zero.
namespace lyapsim {

bool looks_like_libsvm(std::string_view text);

// Throws InputError.
Regression read_libsvm(std::string_view text, const std::string& source, const ProblemOptions& options,
                       Remarks& remarks);

}  // namespace lyapsim
