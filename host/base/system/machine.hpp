#pragma once

#include <cmath>
#include <filesystem>

namespace lyapsim {

// What the control groups of this process allow it, at any of their levels and in either version.
struct GroupLimits {
  double bytes = HUGE_VAL;
  double cores = HUGE_VAL;
};
GroupLimits group_limits(const std::filesystem::path& root = "/");

// The least of the machine's memory and the limits on this process and its container, in bytes.
double memory_limit();

// So many threads, or fewer if that is all that a CPU quota keeps busy when this many processes share it.
int within_quota(int threads, int processes = 1);

}  // namespace lyapsim
