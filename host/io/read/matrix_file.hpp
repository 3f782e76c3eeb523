#pragma once

#include <string>

#include "lyapsim/matrix.hpp"

namespace lyapsim {

// From a CSV, .npy or JSON file of one array, or from text such as [[1,0],[0,1]]. A list of numbers is one column.
// Throws InputError.
Matrix read_matrix(const std::string& source);

}  // namespace lyapsim
