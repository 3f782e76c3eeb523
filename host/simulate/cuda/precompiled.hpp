#pragma once

#include <functional>
#include <memory>

#include "host/simulate/cuda/backend.hpp"
#include "host/simulate/cuda/device_algorithm.hpp"

// Built-in rules, on the kernels that were compiled with lyapsim, or on those made for one model from the same source.
namespace lyapsim::cuda {

// Places the plan's tables, which all that the function makes then share. That throws InputError if a step is too long
// for the device.
using MakePrecompiled = std::function<std::unique_ptr<DeviceAlgorithm>(const FittedAlgorithm&)>;
MakePrecompiled place_precompiled(const SharedByAlgorithms& shared);

std::vector<KernelUse> precompiled_uses(const Plan& plan, std::size_t algorithm, const DeviceLimits& device,
                                        std::int64_t replications);

}  // namespace lyapsim::cuda
