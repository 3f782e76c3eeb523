#pragma once

#include <string>

#include "lyapsim/result.hpp"

namespace lyapsim {

// A row for each algorithm and checkpoint. What is unknown is empty.
std::string summary_csv(const Result& result);

}  // namespace lyapsim
