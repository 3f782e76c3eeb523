#pragma once

#include "host/equations/rewrite.hpp"

// What is constant in pieces, such as a comparison or an argmax, has the derivative 0.
namespace lyapsim::equations {

// How fast the terms change, when the first of each pair changes at the rate of the second.
std::vector<Term> derivatives(std::span<const Term> terms, const Pairs& rates);
inline Term derivative(Term term, const Pairs& rates) { return derivatives({&term, 1}, rates).front(); }

// Of a number, along every entry of x at once. It costs a few times what the number does.
Term gradient(Term number, Term x);

}  // namespace lyapsim::equations
