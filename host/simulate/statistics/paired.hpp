#pragma once

#include <optional>

#include "lyapsim/result.hpp"

namespace lyapsim {

// At the last checkpoint of two algorithms of one run. Nothing if a replication of either has overflowed, or if either
// has no spread.
std::optional<Paired> paired_comparison(const AlgorithmResult& own, const AlgorithmResult& first,
                                        const std::vector<double>& theta_star, std::int64_t replications);

}  // namespace lyapsim
