#pragma once

#include "host/equations/program.hpp"
#include "host/model/problems/instance.hpp"

namespace lyapsim {

// Gives a program's problem, which has no rule yet, the instance's order and batch. A built-in problem then draws its
// outcomes by itself, and so it does for a rule that takes further samples.
void add_order_and_batch(const Instance& instance, bool takes_further_samples, equations::Program& program);

}  // namespace lyapsim
