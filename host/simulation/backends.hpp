#pragma once

#include <memory>
#include <string>

#include "host/plan/simulator.hpp"
#include "host/problems/instance.hpp"
#include "kernels/cpu/written.hpp"
#include "kernels/cuda/backend.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

// The GPUs that lyapsim can use, or why there are none.
cuda::Devices find_devices();

// Fills in what is left open, and returns the GPU's name if it takes one. A GPU that was not asked for must first pass
// a quick check on a problem of this kind. Throws InputError if what is asked for is not there.
std::string choose_hardware(Hardware& hardware, ProblemKind kind, Precision precision, const Warn& warn);

// For hardware that is filled in. The plan must outlive the simulator.
std::unique_ptr<Simulator> make_simulator(const Plan& plan, const Hardware& hardware,
                                          cpu::Execution execution = cpu::Execution::compiled);

}  // namespace lyapsim
