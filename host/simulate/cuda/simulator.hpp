#pragma once

#include "host/simulate/cuda/backend.hpp"

// See Backend.
namespace lyapsim::cuda {

std::unique_ptr<Simulator> make_simulator(const Host& host, const Plan& plan, const DeviceRequest& request);

std::vector<KernelUse> kernels_of(const Host& host, const Plan& plan, const DeviceLimits& device,
                                  std::int64_t replications);

}  // namespace lyapsim::cuda
