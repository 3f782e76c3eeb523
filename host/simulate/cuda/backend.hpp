#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "host/equations/kernel_source.hpp"
#include "host/simulate/plan/simulator.hpp"
#include "kernels/cuda/request.hpp"
#include "kernels/cuda/shape.hpp"

// What the CUDA module gives the program. This header needs no CUDA.
namespace lyapsim::cuda {

inline constexpr std::int64_t kLargestBatch = 1 << 20;

struct Device {
  int index;
  std::string name;
  DeviceLimits limits;
};

struct Devices {
  std::vector<Device> list;
  std::string cause;  // with its remedy, if the list is empty
};

// The module holds none of the program's code, so it is given the functions that it needs.
struct Host {
  std::string (*cached)(const std::string& key, const std::function<std::string()>& make);
  std::string (*with_headers)(std::string_view source);
  equations::GpuKernels (*gpu_kernels)(const equations::Kernel& kernel, Precision precision, const DeviceLimits& device,
                                       std::int64_t replications, std::int64_t settings);
  std::vector<double> (*first_slots)(const Plan& plan, const RuleEquations& algorithm, std::int64_t first,
                                     std::size_t count);
  void (equations::Kernel::*tabulate)(std::int64_t first, std::int64_t count, double* rows) const;
  std::vector<double> (equations::Kernel::*rows_for)(std::int64_t episode, std::int64_t count) const;
};

struct KernelUse {
  enum class Role : std::uint8_t { path, steps, observed_steps, records };

  Role role;
  std::size_t algorithm;  // unless it draws the path
  ShapedKernel kernel;
};

struct Backend {
  Devices (*devices)();
  // The folders where NVIDIA's libraries may lie, if Linux does not find them.
  void (*look_for_libraries_in)(std::vector<std::string> folders);
  // Loads those, and says what is wrong if one is missing.
  std::string (*missing_library)();
  // The plan must outlive the simulator.
  std::unique_ptr<Simulator> (*make_simulator)(const Host& host, const Plan& plan, const DeviceRequest& request);
  // Those that take a batch of this size through its steps. This needs no GPU.
  std::vector<KernelUse> (*kernels_of)(const Host& host, const Plan& plan, const DeviceLimits& device,
                                       std::int64_t replications);
  double (*seconds_on_device)(int device, const std::function<void()>& work);
};

}  // namespace lyapsim::cuda
