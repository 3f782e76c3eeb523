#pragma once

namespace lyapsim {

// The least of the machine's memory and the limits on this process and its container, in bytes.
double memory_limit();

}  // namespace lyapsim
