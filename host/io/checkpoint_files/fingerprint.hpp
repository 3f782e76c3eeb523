#pragma once

#include <string>

#include "lyapsim/experiment.hpp"

namespace lyapsim {

// See Result::fingerprint. The name of a model's file is no part of it.
std::string fingerprint_of(const Problem& problem, const Experiment& experiment);

}  // namespace lyapsim
