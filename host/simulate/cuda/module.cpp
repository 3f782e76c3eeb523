// The entry point of the CUDA module.
#include <cuda_runtime_api.h>

#include <cstring>
#include <string>

#include "host/simulate/cuda/backend.hpp"
#include "host/simulate/cuda/simulator.hpp"
#include "kernels/cuda/platform/libraries.hpp"
#include "kernels/cuda/runtime.hpp"

namespace lyapsim::cuda {
namespace {

constexpr int kOldestArchitecture = 75;

std::string version_name(int version) {
  return std::to_string(version / 1000) + "." + std::to_string(version % 1000 / 10);
}

// With no driver, the runtime gives the same error as for an old one, and only the version tells them apart.
Devices list_devices() {
  int driver = 0;
  if (cudaDriverGetVersion(&driver) != cudaSuccess || driver == 0)
    return {{}, "no NVIDIA driver is installed; install one"};
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status == cudaErrorInsufficientDriver) {
    return {{},
            "the NVIDIA driver is too old: it runs CUDA " + version_name(driver) + ", and this build needs " +
                version_name(CUDART_VERSION) + "; update it"};
  }
  if (status != cudaSuccess && status != cudaErrorNoDevice) {
    return {{},
            std::string("the NVIDIA driver reports: ") + cudaGetErrorString(status) + "; see whether nvidia-smi works"};
  }
  Devices devices{{}, "the NVIDIA driver finds no device; check CUDA_VISIBLE_DEVICES"};
  for (int index = 0; status == cudaSuccess && index < count; ++index) {
    cudaDeviceProp p{};
    const cudaError_t found = cudaGetDeviceProperties(&p, index);
    const int architecture = limits_of(p).architecture;
    if (found != cudaSuccess) {
      devices.cause =
          std::string("the device does not answer: ") + cudaGetErrorString(found) + "; see whether nvidia-smi works";
    } else if (architecture < kOldestArchitecture) {
      devices.cause =
          std::string(p.name) + " is sm_" + std::to_string(architecture) + ", and lyapsim needs sm_75 or later";
    } else {
      devices.list.push_back({index, p.name, limits_of(p)});
    }
  }
  return devices;
}

std::string missing_library() try {
  load(Library::cublas), load(Library::nvrtc);
  return "";
} catch (const std::runtime_error& failure) {
  return failure.what();
}

constexpr Backend kBackend{list_devices, look_for_libraries_in, missing_library, make_simulator,
                           kernels_of,   seconds_on_device};

}  // namespace
}  // namespace lyapsim::cuda

extern "C" [[gnu::visibility("default")]] const void* lyapsim_module(const char* version) {
  return std::strcmp(version, LYAPSIM_VERSION) == 0 ? &lyapsim::cuda::kBackend : nullptr;
}
