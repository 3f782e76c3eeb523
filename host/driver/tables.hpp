#pragma once

#include <cstdint>
#include <vector>

#include "host/problems/chain.hpp"
#include "kernels/plan.hpp"

// From a problem to the tables that kernels read.
namespace lyapsim {

// Each mode's probabilities are rounded to multiples of 2⁻³², which the table then gives exactly.
SamplerTables make_sampler(const Chain& chain);

// θ_0 is zero.
Plan make_plan(const Mdp& mdp, const Chain& chain, std::vector<Method> methods, std::uint64_t seed);

}  // namespace lyapsim
