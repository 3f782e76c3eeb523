#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "host/equations/generate.hpp"
#include "host/equations/kernel.hpp"
#include "host/plan/written_batch.hpp"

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

// The module holds none of the program's code, so it is given the functions that it needs.
struct WrittenRequest {
  struct Job {
    const equations::Kernel* kernel;
    std::array<equations::Generated, 2> steps;  // plain and observed
    std::string source;
    std::function<void(std::int64_t first, std::int64_t count, double* rows)> tabulate;
  };

  std::vector<Job> jobs;  // one for each algorithm
  std::string (*cached)(const std::string& key, const std::function<std::string()>& make);
  int device;
  std::int64_t steps_per_launch;
  std::string way_to_cpu;
};

struct Backend {
  Devices (*devices)();
  // 0 steps a launch sizes them by time. The plan must outlive the simulator. Its errors name the way to ask for the
  // CPU.
  std::unique_ptr<Simulator> (*make_simulator)(const Plan& plan, int device, std::int64_t steps_per_launch,
                                               const std::string& way_to_cpu);
  std::unique_ptr<WrittenBatch> (*make_written_batch)(const Plan& plan, const WrittenRequest& request);
};

}  // namespace lyapsim::cuda
