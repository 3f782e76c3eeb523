#pragma once

#include <memory>

#include "host/simulate/cpu/builds.hpp"
#include "host/simulate/cpu/group_kernel.hpp"
#include "host/simulate/plan/plan.hpp"
#include "kernels/cpu/fast_paths/tables.hpp"

namespace lyapsim::cpu {

// Of an algorithm: one for each vector of a group.
inline constexpr int kMostPasses = kLanes / kNarrowestVector;

// Those that the fast loops of the plan's algorithms read.
FastTables place_fast_tables(const Plan& plan, TableMemory& at);

// A built-in rule's kernel, which was compiled with lyapsim. All that it is given must outlive it.
std::unique_ptr<GroupKernel> make_precompiled(const Plan& plan, const FittedAlgorithm& algorithm, const Build& build,
                                              const FastTables& fast_tables, TableMemory& memory);

}  // namespace lyapsim::cpu
