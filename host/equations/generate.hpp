#pragma once

#include <set>
#include <string>

#include "host/equations/routine.hpp"

// C++ for a routine, which the host's compiler and NVRTC both take. It is made of numbers and fixed words: a routine
// holds none of the user's text.
namespace lyapsim::equations {

struct Generated {
  std::string source;  // a struct for generated::take_steps
  std::vector<std::shared_ptr<const std::vector<double>>> tables;
  std::set<std::size_t> integer_tables;  // those whose entries hold the bits of integers
  std::int64_t scratch = 0;              // slots for each replication
};

struct StepSizes {
  int row_size;
  std::span<const int> draws;
};

Generated generate(const Routine& routine, const StepSizes& sizes, std::string_view name);

}  // namespace lyapsim::equations
