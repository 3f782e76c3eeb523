#pragma once

#include "host/equations/program.hpp"
#include "host/model/problems/instance.hpp"

namespace lyapsim {

// Adds any problem to an empty program, for a written rule to run on. A built-in one reads the outcome of its chain
// and the Gaussians of its own kernels, so that all algorithms share their paths. `mean_matrix` is left to the caller.
void add_problem(const Instance& instance, equations::Program& program);

}  // namespace lyapsim
