#pragma once

#include <optional>

#include "host/simulate/plan/plan.hpp"
#include "kernels/cuda/shape.hpp"

// Kernels for the steps of built-in rules that are not observed, as source for one model. They give the bits of the
// generic kernel, and each is offered only to a run that is long enough to repay its compiling.
namespace lyapsim::cuda {

// What the generic kernel has chosen.
struct GenericChoice {
  int rule;  // among BuiltInRules
  Cost cost;
  std::int64_t rule_slots;
  bool interleaved;
};

// The generic kernel, with the model's sizes as constants.
std::optional<ShapedKernel> sized_kernel(const Plan& plan, const FittedAlgorithm& algorithm,
                                         const GenericChoice& generic, const DeviceLimits& device,
                                         std::int64_t replications);

// Tabular PolSA or PolSA-D, with the model's pattern compiled in.
std::optional<ShapedKernel> pattern_kernel(const Plan& plan, const FittedAlgorithm& algorithm,
                                           const DeviceLimits& device, std::int64_t replications);

// Blocks of one row each, which a GPU's threads take.
std::vector<RowBlock> single_rows(const std::vector<RowBlock>& blocks);

}  // namespace lyapsim::cuda
