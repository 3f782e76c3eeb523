#pragma once

#include "host/equations/program.hpp"
#include "host/model/problems/instance.hpp"

namespace lyapsim {

// Where the samples of an MDP come from.
enum class Samples : std::uint8_t {
  shared_path,  // the instance's chain, which a back end draws for all algorithms
  own_path,     // states and draws of the program itself, so that the rule can act
  theory,       // that chain, with the two values of each noisy reward
};

// Adds any problem to an empty program, for a written rule to run on. A built-in one reads the outcome of its chain
// and the Gaussians of its own kernels, so that all algorithms share their paths. `mean_matrix` is left to the caller.
void add_problem(const Instance& instance, equations::Program& program, Samples samples);

}  // namespace lyapsim
