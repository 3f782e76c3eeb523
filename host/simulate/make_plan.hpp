#pragma once

#include <vector>

#include "host/model/problems/instance.hpp"
#include "host/simulate/plan/plan.hpp"
#include "lyapsim/settings.hpp"

// From a problem to the tables that kernels read.
namespace lyapsim {

// The sampler's name for each of the chain's modes.
std::vector<Mode> modes_of(const Chain& chain);

// Each mode's probabilities are rounded to multiples of 2⁻³², which the table then gives exactly.
SamplerTables make_sampler(const Chain& chain);

// θ_0 in full, for the maximised reward. Throws InputError.
std::vector<double> initial_theta(const Problem::Definition& problem, const Settings& settings);

// θ_0 in whitened features. Least squares does not depend on it, but SNR's prior pulls towards it, so where SNR is
// least squares it is brought near enough to the fit for that pull not to show.
std::vector<double> whitened_start(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings);

// Throws InputError if the kernels cannot hold the problem.
Plan make_plan(const Instance& instance, std::vector<FittedAlgorithm> all_fitted, const Settings& settings);

// Its one algorithm sums the noise at θ* on the paths of this plan, in double precision.
Plan make_noise_plan(const Instance& instance, const Plan& plan);

}  // namespace lyapsim
