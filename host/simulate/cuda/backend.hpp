#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "host/equations/generate.hpp"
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
struct GeneratedSource {
  std::array<equations::Generated, 2> steps;  // plain and observed
  std::string text;
  std::string (*cached)(const std::string& key, const std::function<std::string()>& make);
  std::function<std::vector<double>(std::int64_t first_replication, std::int64_t count)> first_slots;
  std::function<void(std::int64_t first, std::int64_t count, double* rows)> tabulate;
};
using GeneratedSources = std::map<std::size_t, GeneratedSource>;  // of the algorithms that run from equations

struct KernelUse {
  enum class Role : std::uint8_t { path, draws, steps, observed_steps, records };

  Role role;
  std::size_t algorithm;  // unless it draws the path
  ShapedKernel kernel;
};

struct Backend {
  Devices (*devices)();
  // The plan must outlive the simulator.
  std::unique_ptr<Simulator> (*make_simulator)(const Plan& plan, const DeviceRequest& request,
                                               GeneratedSources sources);
  // Those that take a batch of this size through its steps. A generated one has no function. This needs no GPU.
  std::vector<KernelUse> (*kernels_of)(const Plan& plan, const DeviceLimits& device, std::int64_t replications);
  double (*seconds_on_device)(int device, const std::function<void()>& work);
};

}  // namespace lyapsim::cuda
