#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace lyapsim {

// Replaces several files of a directory, all or none. They are written in a hidden folder inside it, and then renamed.
class Staging {
 public:
  // The directory must exist.
  explicit Staging(std::filesystem::path directory);
  ~Staging();
  Staging(const Staging&) = delete;
  Staging& operator=(const Staging&) = delete;

  // Where to write the file that commit() will give this name, as an OutputFile.
  std::filesystem::path stage(const std::string& name);
  // For files that are not to be committed.
  [[nodiscard]] const std::filesystem::path& folder() const { return folder_; }
  void stage_text(const std::string& name, const std::string& text);

  // In the order of staging, so a reader who sees the last file can trust the others. If `earlier_as` is given, the
  // file that the last one replaces stays, under that name.
  void commit(const std::string& earlier_as = "");

  // Removes what a killed process left behind. Only for a caller that has the directory to itself.
  static void sweep_up(const std::filesystem::path& directory);

 private:
  std::filesystem::path directory_, folder_;
  std::vector<std::string> names_;
};

}  // namespace lyapsim
