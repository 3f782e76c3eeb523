#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "lyapsim/lyapsim.hpp"

namespace lyapsim::cli {

enum class Command : std::uint8_t { predict, run, list };

struct Request {
  Command command = Command::list;
  std::string problem;
  ProblemOptions problem_options;
  Experiment experiment;
  std::optional<std::filesystem::path> out;
  bool json = false;
};

// Nothing if the arguments ask for help or the version, which it prints. Throws InputError.
std::optional<Request> parse_arguments(int argc, const char* const* argv);

}  // namespace lyapsim::cli
