#pragma once

#include "host/model/algorithms/fitted.hpp"
#include "host/model/problems/instance.hpp"

namespace lyapsim {

// A rough time for one replication on one core.
double estimate_seconds(const FittedAlgorithm& fitted, const Instance& instance, std::int64_t iterations);

}  // namespace lyapsim
