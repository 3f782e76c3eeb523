#pragma once

#include <cstddef>
#include <span>
#include <string>

namespace lyapsim {

// Of a reward or any other number of a model. It leaves room below the size at which a replication has overflowed.
inline constexpr double kLargestEntry = 1e30;

// A sum of probabilities that misses 1 by more than this earns a warning.
inline constexpr double kNoticeableMiss = 1e-9;

// Whether probabilities that were rounded to so many decimals can miss 1 by this much.
bool rounding_explains(double miss, std::size_t terms, int decimals);

// The fewest decimals, up to six, that print the number; 0 if it needs more.
int evident_decimals(double x);

// Makes a law sum to 1, and returns whether it missed noticeably. Throws InputError if it is no law, even rounded.
bool normalise(std::span<double> law, const std::string& what);

}  // namespace lyapsim
