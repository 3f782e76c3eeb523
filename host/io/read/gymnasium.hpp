#pragma once

#include "host/io/read/named_arrays.hpp"
#include "host/io/read/tree.hpp"

// Gymnasium's env.unwrapped.P: state to action to a list of (probability, next state, reward, terminated).
namespace lyapsim {

// The tree itself, or its member P, if that is such a dictionary.
const Tree* find_gymnasium(const Tree& tree);

// Throws InputError.
Mdp read_gymnasium(const Tree& dictionary, NamedArrays& arrays);

}  // namespace lyapsim
