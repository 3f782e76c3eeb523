#pragma once

#include <string>

#include "host/io/read/array.hpp"
#include "lyapsim/experiment.hpp"

namespace lyapsim {

// As Problem::load, with more arrays, which are the whole model if the specification is empty. Throws InputError.
Problem load_problem(const std::string& specification, const Container& more, const ProblemOptions& options);

// The same for the text of a model file, which messages call by this name.
Problem load_model_text(const std::string& name, std::string text, const Container& more,
                        const ProblemOptions& options);

// The same for a .problem file that has been read.
Problem load_written(const std::string& text, const std::string& specification, const Container& more,
                     ProblemOptions options);

bool is_built_in(const std::string& specification);

}  // namespace lyapsim
