#pragma once

#include <filesystem>
#include <optional>

#include "host/io/checkpoint_files/description.hpp"
#include "host/simulate/progress.hpp"

// A checkpoint file: all that a run needs to go on, but for any rows that ranks have written as parts.
namespace lyapsim {

struct StoredRun {
  Description description;
  std::optional<bool> keep_state;
  Progress progress;
  std::uint64_t format = 0;  // of the file from which it was read
};

// Throws std::system_error.
void write_checkpoint_file(const std::filesystem::path& path, const StoredRun& run, const Progress& progress);

// As it was written: `migrate` brings it up to date. Throws InputError, whose message ends with the remedy if the file
// is damaged.
StoredRun read_checkpoint_file(const std::filesystem::path& path, const std::string& remedy);

}  // namespace lyapsim
