#pragma once

#include <string>

#include "host/model/algorithms/fitted.hpp"
#include "host/model/problems/instance.hpp"

namespace lyapsim {

// Advice for a rule that depends on the scales of a table's columns, if those are the trouble. Empty if not.
std::string on_standardising(const Instance& instance, const FittedAlgorithm& fitted);

}  // namespace lyapsim
