#pragma once

#include <memory>
#include <string>

#include "host/model/problems/instance.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/cuda/backend.hpp"
#include "host/simulate/plan/simulator.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

// The GPUs that lyapsim can use, or why there are none.
cuda::Devices find_devices();

// The GPU of hardware that is filled in.
cuda::Device gpu_of(const Hardware& hardware);

// For a program that knows of folders with CUDA's libraries where Linux does not. It is called whenever the module is
// needed.
void set_cuda_library_finder(std::vector<std::string> (*find)());

// Throws InputError if the module is missing.
const cuda::Backend& cuda_backend();

// Those that take a batch of this size through its steps. This needs the module, but no GPU.
std::vector<cuda::KernelUse> gpu_kernels_of(const Plan& plan, const cuda::DeviceLimits& device,
                                            std::int64_t replications);

// That the CPU would use.
int threads_of(const Hardware& hardware);

// Fills in what is left open, and returns the GPU's name if it takes one, which `check_gpu` must then confirm. Throws
// InputError if what is asked for is not there.
std::string choose_hardware(Hardware& hardware, const Warn& warn);

struct GpuUse {
  double share_of_memory = 1;
  std::int64_t replications = 0;  // if they are known, their kernels compile while the GPU starts
};

// For hardware that is filled in. The plan must outlive the simulator.
std::unique_ptr<Simulator> make_simulator(const Plan& plan, const Hardware& hardware,
                                          cpu::Execution execution = cpu::Execution::compiled, const GpuUse& use = {});

}  // namespace lyapsim
