#pragma once

#include "host/model/problems/as_equations.hpp"

namespace lyapsim {

// For a program that has its dimension. The instance must outlive the translation of its rule.
void add_decision_problem(const Instance& instance, Samples samples, equations::Program& program);

}  // namespace lyapsim
