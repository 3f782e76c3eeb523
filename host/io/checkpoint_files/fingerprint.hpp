#pragma once

#include <string>

#include "lyapsim/experiment.hpp"

namespace lyapsim {

// See Result::fingerprint. The name of a model's file is no part of it.
std::string fingerprint_of(const Problem& problem, const Experiment& experiment);

// Of a study, from those of its runs.
std::string fingerprint_of(const std::vector<std::string>& runs);

}  // namespace lyapsim
