#pragma once

#include <memory>

#include "host/simulate/cpu/builds.hpp"
#include "host/simulate/cpu/group_kernel.hpp"
#include "host/simulate/plan/plan.hpp"
#include "kernels/cpu/fast_paths/tables.hpp"

namespace lyapsim::cpu {

// Of an algorithm: one for each vector of a group.
inline constexpr int kMostPasses = kLanes / kNarrowestVector;

// Gives built-in rules the kernels that were compiled with lyapsim. It and the plan must outlive them.
class PrecompiledKernels {
 public:
  PrecompiledKernels(const Plan& plan, const Build& build);

  std::unique_ptr<GroupKernel> make(const FittedAlgorithm& algorithm);

 private:
  const Plan& plan_;
  const Build& build_;
  HostMemory memory_;
  FastTables fast_tables_;
};

}  // namespace lyapsim::cpu
