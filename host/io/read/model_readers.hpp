#pragma once

#include <string>
#include <string_view>

#include "host/io/read/named_arrays.hpp"
#include "host/io/read/tree.hpp"

// The readers of models that are not plain arrays. The arrays supply an MDP's discount. They throw InputError.
namespace lyapsim {

// A table with the columns state, action, next_state, probability, and reward or cost.
Mdp read_transition_table(std::string text, NamedArrays& arrays);

// Gymnasium's env.unwrapped.P: state to action to a list of (probability, next state, reward, terminated).
Mdp read_gymnasium(const Tree& dictionary, NamedArrays& arrays);
// The tree itself, or its member P, if that is such a dictionary.
const Tree* find_gymnasium(const Tree& tree);

// A table with a header, one of whose columns the options name as the response.
Regression read_regression_table(std::string text, const std::string& source, const ProblemOptions& options,
                                 Remarks& remarks);

// LIBSVM's format: each line is a response, and then index:value for each predictor that is not zero.
Regression read_libsvm(std::string_view text, const std::string& source, const ProblemOptions& options,
                       Remarks& remarks);
bool looks_like_libsvm(std::string_view text);

}  // namespace lyapsim
