#pragma once

#include "host/judge/predictions.hpp"
#include "host/model/problems/instance.hpp"
#include "lyapsim/result.hpp"

namespace lyapsim {

// Judges an algorithm's checkpoints and final parameters, in coordinates that do not depend on the user's units.
Comparison compare(const Instance& instance, const Settings& settings, const Predictions::Entry& predictions,
                   const AlgorithmResult& algorithm, const Evidence::Advice& advice);

}  // namespace lyapsim
