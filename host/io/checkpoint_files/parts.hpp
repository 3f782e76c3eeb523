#pragma once

#include <filesystem>
#include <set>
#include <string>

#include "host/simulate/progress.hpp"

namespace lyapsim {

// The folder in which ranks write the rows of their own replications. A part is never changed, and counts only once a
// checkpoint file names it, so a job that is killed at any moment leaves the last good state whole.
class PartsFolder {
 public:
  explicit PartsFolder(const std::filesystem::path& run_folder);

  [[nodiscard]] const std::filesystem::path& run_folder() const { return run_folder_; }

  // Returns the batch with the part in place of its rows. Throws std::runtime_error.
  [[nodiscard]] BatchState write(const BatchState& batch) const;
  // The other way round. It returns a batch without parts as it is. Throws InputError.
  [[nodiscard]] BatchState with_rows(BatchState batch) const;
  // Sees that each is there, and whole, without reading it. Throws InputError.
  void check(const std::vector<Progress>& runs) const;

  // A file whose name no other has, for other ranks to look for. Throws std::system_error.
  [[nodiscard]] std::string leave_mark() const;
  // Whether this process sees that file, and may write beside it.
  [[nodiscard]] bool shares(const std::string& mark) const;

  [[nodiscard]] bool exists() const;
  // Removes every other file, and the folder too if none is left.
  void keep_only(const std::set<std::string>& files) const;

 private:
  [[nodiscard]] std::string remedy() const;

  std::filesystem::path run_folder_, folder_;
};

std::set<std::string> parts_of(const std::vector<Progress>& runs);

}  // namespace lyapsim
