#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdlib>

#include "host/simulate/cpu/simulator.hpp"

// Skips a test for want of software; but fails it in CI, which installs everything.
#define LYAPSIM_MISSING(what)                                                           \
  do {                                                                                  \
    if (std::getenv("LYAPSIM_NO_SKIPS") != nullptr) FAIL() << (what) << " is missing."; \
    GTEST_SKIP() << (what) << " is missing.";                                           \
  } while (false)

// No machine has every processor, so one that lacks the instructions skips the test even in CI.
#define LYAPSIM_NEED_INSTRUCTIONS(set)                                                          \
  do {                                                                                          \
    if (std::ranges::count(::lyapsim::cpu::instruction_sets(), set) > 0) break;                 \
    if (::lyapsim::test::should_be_built(set)) LYAPSIM_MISSING("This instruction set's build"); \
    GTEST_SKIP() << "This instruction set does not run here.";                                  \
  } while (false)

namespace lyapsim::test {

#ifdef __SANITIZE_ADDRESS__
inline constexpr bool kSanitized = true;  // such a build has no AVX-512, and nothing from nvcc
#else
inline constexpr bool kSanitized = false;
#endif

inline bool should_be_built(InstructionSet set) {
#ifdef __x86_64__
  if (set == InstructionSet::avx2) return __builtin_cpu_supports("avx2");
  if (set == InstructionSet::avx512) return __builtin_cpu_supports("avx512vl") && !kSanitized;
#endif
  return set == InstructionSet::portable;
}

}  // namespace lyapsim::test
