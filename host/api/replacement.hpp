#pragma once

#include <array>
#include <filesystem>
#include <string>
#include <vector>

#include "host/api/study.hpp"
#include "lyapsim/experiment.hpp"
#include "lyapsim/result.hpp"

// What a new result may replace in a folder.
namespace lyapsim {

// In the order in which `resume` looks for them. The first two exist only while a run is unfinished.
inline constexpr const char* kLatest = "checkpoint";
inline constexpr const char* kPrevious = "checkpoint.previous";
inline constexpr const char* kFinished = "checkpoint.finished";
inline constexpr std::array kCheckpointFiles{kLatest, kPrevious, kFinished};

// A result that is to be saved, as far as that is known before any work.
struct NewResult {
  explicit NewResult(const Study& study);
  explicit NewResult(const Result& result);

  // Whether the folder holds a finished run that this one only repeats.
  [[nodiscard]] bool repeats_run_in(const std::filesystem::path& directory) const;

  // Throws InputError if saving would replace an input or a user's own file, or, without `overwrite`, another run.
  void check_replacing(const std::filesystem::path& directory, bool overwrite) const;

  std::string fingerprint;
  std::int64_t replications, iterations;
  bool simulated;
  std::vector<std::filesystem::path> inputs;
};

// Throws InputError if a user's own file has a name that lyapsim writes.
void check_own_files(const std::filesystem::path& directory);

}  // namespace lyapsim
