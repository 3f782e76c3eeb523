#pragma once

#include "host/plan/fast_paths.hpp"
#include "kernels/cpu/generic/kernels.hpp"

// The entry points of kernels.cpp, which is compiled once for each instruction set.
namespace lyapsim::cpu {

using TabularKernel = RuleKernel<TabularTables<double>>;

// Puts what the path has in the place of the rule's generic kernel.
using TakeFastPath = void(const FastPath& path, TabularKernel& kernel);

TakeFastPath portable_fast_paths, avx2_fast_paths, avx512_fast_paths;

}  // namespace lyapsim::cpu
