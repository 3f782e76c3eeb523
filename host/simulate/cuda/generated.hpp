#pragma once

#include <map>
#include <memory>

#include "host/simulate/cuda/device_algorithm.hpp"

// Algorithms that run from equations.
namespace lyapsim::cuda {

// Constant tables on the device, of which the values of a sweep share most.
using PlacedTables = std::map<std::shared_ptr<const std::vector<double>>, const double*>;

// The tables must outlive it.
std::unique_ptr<DeviceAlgorithm> make_generated(const SharedByAlgorithms& shared, const FittedAlgorithm& algorithm,
                                                PlacedTables& placed);

std::vector<KernelUse> generated_uses(const Host& host, const Plan& plan, std::size_t algorithm,
                                      const DeviceLimits& device, std::int64_t replications);

}  // namespace lyapsim::cuda
