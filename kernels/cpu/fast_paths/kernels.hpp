#pragma once

#include "kernels/cpu/generic/kernels.hpp"

// The entry points of kernels.cpp, which is compiled once for each instruction set.
namespace lyapsim::cpu {

using TabularKernel = RuleKernel<TabularTables<double>>;

// Each changes a rule's generic kernel into the fast path, as far as one instruction set has it.
struct FastPaths {
  void (*take_tabular)(const FastPath& path, TabularKernel& kernel);
  void (*take_with_features)(const FastPath& path, const FeatureModel& model, RuleKernel<FeatureTables>& kernel);
};

extern const FastPaths portable_fast_paths, avx2_fast_paths, avx512_fast_paths;

}  // namespace lyapsim::cpu
