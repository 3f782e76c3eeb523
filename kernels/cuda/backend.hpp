#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "host/plan/simulator.hpp"

// What the CUDA module gives the program. This header needs no CUDA.
namespace lyapsim::cuda {

struct Device {
  int index;
  std::string name;
  int architecture;  // 80 for sm_80
  int multiprocessors;
  double bytes;
};

struct Devices {
  std::vector<Device> list;
  std::string cause;  // with its remedy, if the list is empty
};

struct Backend {
  Devices (*devices)();
  // 0 steps a launch sizes them by time. The plan must outlive the simulator. Its errors name the way to ask for the
  // CPU.
  std::unique_ptr<Simulator> (*make_simulator)(const Plan& plan, int device, std::int64_t steps_per_launch,
                                               const std::string& way_to_cpu);
};

}  // namespace lyapsim::cuda
