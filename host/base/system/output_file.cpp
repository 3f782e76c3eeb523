#include "host/base/system/output_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

namespace lyapsim {
namespace {

void check_call(bool done) {
  if (!done) throw std::system_error(errno, std::generic_category());
}

// Some file systems have no such call.
void sync(const Descriptor& file) { check_call(fsync(file.number()) == 0 || errno == EINVAL || errno == ENOTSUP); }

}  // namespace

Descriptor::Descriptor(const std::filesystem::path& path, int flags)
    : number_(open(path.c_str(), flags | O_CLOEXEC, 0666)) {
  check_call(number_ >= 0);
}

Descriptor::~Descriptor() {
  if (number_ >= 0) ::close(number_);
}

// Linux has closed it even if the call was interrupted.
void Descriptor::close() { check_call(::close(std::exchange(number_, -1)) == 0 || errno == EINTR); }

OutputFile::OutputFile(const std::filesystem::path& path) : file_(path, O_WRONLY | O_CREAT | O_TRUNC) {}

void OutputFile::write_at(std::int64_t offset, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = pwrite(file_.number(), bytes.data(), bytes.size(), offset);
    check_call(written >= 0 || errno == EINTR);
    if (written <= 0) continue;
    bytes.remove_prefix(written);
    offset += written;
  }
}

void OutputFile::finish() {
  sync(file_);
  file_.close();
}

void write_file(const std::filesystem::path& path, std::string_view bytes) {
  OutputFile file(path);
  file.write_at(0, bytes);
  file.finish();
}

void sync_folder(const std::filesystem::path& folder) { sync(Descriptor(folder, O_RDONLY | O_DIRECTORY)); }

}  // namespace lyapsim
