#pragma once

#include <cstdint>
#include <string>

namespace lyapsim::cuda {

struct DeviceRequest {
  int device;
  std::int64_t steps_per_launch;  // 0 sizes them by time
  double share_of_memory;         // under 1 if other ranks or simulators use the same GPU
  std::string way_to_cpu;         // which errors name
  std::int64_t replications = 0;  // if it is known: of the batch whose kernels are to be compiled while the GPU starts
};

}  // namespace lyapsim::cuda
