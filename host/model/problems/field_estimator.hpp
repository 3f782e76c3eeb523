#pragma once

#include "host/equations/program.hpp"
#include "host/model/problems/written.hpp"

namespace lyapsim {

// Finds θ*, A and Σ^Δ of the problem that the program holds. Throws InputError, OutOfRange or Inaccurate.
FieldEstimates estimate_field(equations::Program& program, const WrittenProblem& problem,
                              std::vector<std::string>& warnings);

}  // namespace lyapsim
