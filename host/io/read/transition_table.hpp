#pragma once

#include <string>

#include "host/io/read/named_arrays.hpp"

namespace lyapsim {

// Reads a table with the columns state, action, next_state, probability, and reward or cost. The arrays supply the
// discount. Throws InputError.
Mdp read_transition_table(std::string text, NamedArrays& arrays);

}  // namespace lyapsim
