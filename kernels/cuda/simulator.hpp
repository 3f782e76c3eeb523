#pragma once

#include <memory>

#include <string>
#include "host/plan/simulator.hpp"

namespace lyapsim::cuda {

// See Backend.
std::unique_ptr<Simulator> make_simulator(const Plan& plan, int device, std::int64_t steps_per_launch,
                                          const std::string& way_to_cpu);

}  // namespace lyapsim::cuda
