#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "host/io/read/request.hpp"
#include "lyapsim/lyapsim.hpp"

namespace lyapsim::cli {

enum class Command : std::uint8_t { run, predict, inspect, resume, report, convert, list, devices, selftest };

// The command line's OptionSpelling.
std::string as_flag(std::string_view option, std::string_view value);

struct Request : ExperimentRequest {
  Command command = Command::list;
  std::optional<std::filesystem::path> folder;
  FolderOptions folder_options;
  std::vector<std::string> coordinates;
  std::optional<std::uint64_t> rewards;
  SelfTestFilter trials;
  bool json = false;

  // With the command line on record.
  [[nodiscard]] std::pair<std::vector<Problem>, Experiment> describe() const;

 private:
  // The options that say what the experiment is, but not how large or where.
  [[nodiscard]] std::string flags() const;
};

// Nothing if the arguments ask for help or the version, which it prints. Throws InputError.
std::optional<Request> parse_arguments(int argc, const char* const* argv);

}  // namespace lyapsim::cli
