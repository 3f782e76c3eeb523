#pragma once

#include <cstdint>
#include <functional>

namespace lyapsim::cpu {

// Calls body(0), …, body(count − 1) on several threads, and passes on an exception that one of them throws.
void in_parallel(std::int64_t count, int threads, const std::function<void(std::int64_t)>& body);

}  // namespace lyapsim::cpu
