#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "host/io/checkpoint_files/description.hpp"
#include "host/simulate/progress.hpp"

namespace lyapsim {

// A checkpoint file: all that a study needs to go on, but for any rows that ranks have written as parts. It has a
// description and a progress for each of its problems.
struct StoredStudy {
  std::vector<Description> descriptions;
  std::vector<Progress> progress;
  std::vector<Refusal> refused;
  std::optional<bool> keep_state;
  std::uint64_t format = 0;  // of the file from which it was read
};

// Throws std::system_error.
void write_checkpoint_file(const std::filesystem::path& path, const StoredStudy& study);

// As it was written: `migrate` brings it up to date. Throws InputError, whose message ends with the remedy if the file
// is damaged.
StoredStudy read_checkpoint_file(const std::filesystem::path& path, const std::string& remedy);

}  // namespace lyapsim
