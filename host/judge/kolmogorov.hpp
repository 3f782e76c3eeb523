#pragma once

#include <optional>
#include <vector>

#include "lyapsim/result.hpp"

namespace lyapsim {

// The position of the least Gaussian coordinate, and its distance, which is NaN if none has one.
std::size_t least_gaussian(const Kolmogorov& kolmogorov);
double largest_distance(const Kolmogorov& kolmogorov);

// The 95 % bound on the noise in all coordinates at once.
double noise_of_largest(const Kolmogorov& kolmogorov);

// See Kolmogorov::rate. Nothing if fewer than three checkpoints show it.
std::optional<Estimate> kolmogorov_rate(const std::vector<Checkpoint>& checkpoints);

}  // namespace lyapsim
