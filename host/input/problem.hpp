#pragma once

#include <string>

#include "host/input/array.hpp"
#include "lyapsim/problem.hpp"

namespace lyapsim {

// As Problem::load, with more arrays, which are the whole model if the specification is empty. Throws InputError.
Problem load_problem(const std::string& specification, const Container& more, const ProblemOptions& options);

bool is_built_in(const std::string& specification);

}  // namespace lyapsim
