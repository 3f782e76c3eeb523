#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>

// All of these throw std::system_error.
namespace lyapsim {

class Descriptor {
 public:
  Descriptor(const std::filesystem::path& path, int flags);
  ~Descriptor();
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;

  [[nodiscard]] int number() const { return number_; }
  void close();

 private:
  int number_;
};

// A file that is on the disk, whole, once `finish` has returned. NFS and quotas report a failed write late: to fsync or
// close, and only on the descriptor that wrote.
class OutputFile {
 public:
  explicit OutputFile(const std::filesystem::path& path);

  void write_at(std::int64_t offset, std::string_view bytes);
  void finish();

 private:
  Descriptor file_;
};

void write_file(const std::filesystem::path& path, std::string_view bytes);

// Puts the names of its files on the disk.
void sync_folder(const std::filesystem::path& folder);

}  // namespace lyapsim
