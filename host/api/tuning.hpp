#pragma once

#include "lyapsim/experiment.hpp"

namespace lyapsim {

// The best values of the parameters that are given as tune(low,high). They depend on the problem, the algorithm, the
// goal and n, and on the seed if a simulation finds them, but not on the replications or on other algorithms.
Tuning tune(const Problem& problem, const Algorithm& algorithm, const Settings& settings, const Monitor& monitor);

// With those values.
Algorithm as_tuned(const Algorithm& algorithm, const Tuning& tuning);

}  // namespace lyapsim
