#pragma once

#include <set>
#include <string>
#include <variant>

#include "host/equations/routine.hpp"

// C++ for a routine, which the host's compiler and NVRTC both take. It is made of numbers and fixed words: a routine
// holds none of the user's text.
namespace lyapsim::equations {

struct Generated {
  std::string source;  // a struct for generated::take_steps
  std::vector<std::shared_ptr<const std::vector<double>>> tables;
  std::set<std::size_t> integer_tables;  // those that hold the bytes of integers
  std::set<std::size_t> parameters;      // those that hold one number, in which the settings of a rule may differ
  std::int64_t scratch = 0;              // slots for each replication
};

struct StepSizes {
  int row_size;
  std::span<const int> draws;
};

// How a GPU takes a replication. None of it changes a bit of the iterates.
struct GpuTeam {
  int lanes = 1;
  bool shares_steps = false;   // or else the first lane takes them alone, and the others only prepare them
  int steps_at_once = 1;       // whose draws are made together
  bool in_stages = false;      // which needs a lane for each of those steps, and a step without loops
  bool copies_states = false;  // those that are not in registers, to the scratch
};

// What the entries of a CPU's vector are.
enum class Across : std::uint8_t { replications, settings, coordinates };

// A CPU's code is the same across replications and across settings.
using Target = std::variant<Across, GpuTeam>;
Generated generate(const Routine& routine, const StepSizes& sizes, std::string_view name,
                   const Target& target = Across::replications);

}  // namespace lyapsim::equations
