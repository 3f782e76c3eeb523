#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <vector>

#include "lyapsim/folder.hpp"

// For a program whose user may ask for the folder only once the run is over, as in Python.
namespace lyapsim {

struct StoredStudy;

// A result, with what a folder needs so that the run can be extended.
struct KeptRun {
  Result result;
  std::shared_ptr<const StoredStudy> stored;  // null if it was not simulated in this process

  // All but the report. Throws InputError if the folder is busy, or holds what this may not replace.
  void save(const std::filesystem::path& directory, bool overwrite) const;
};

// As RunFolder::run and RunFolder::resume, which are then saved. With no directory, nothing is written.
KeptRun run_and_keep(const std::vector<Problem>& problems, const Experiment& experiment,
                     const std::optional<std::filesystem::path>& directory, const FolderOptions& options,
                     const Monitor& monitor);
KeptRun resume_and_keep(const Resumption& changes, const std::filesystem::path& directory, const FolderOptions& options,
                        const Monitor& monitor);

}  // namespace lyapsim
