#include "host/io/result_files/staging.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <optional>
#include <system_error>

#include "host/base/system/output_file.hpp"

namespace lyapsim {
namespace {

namespace fs = std::filesystem;

constexpr const char* kStagingPrefix = ".lyapsim-";

// Keeps two programs from mixing their files, where the file system has locks. NFS locks only a file that is open for
// writing, which a folder cannot be.
class CommitLock {
 public:
  explicit CommitLock(const fs::path& directory) : path_(directory / (kStagingPrefix + std::string("lock"))) {
    // The last holder removes the file, so a lock on one that has lost its name counts for nothing.
    bool named = false;
    for (int tries = 0; !named && tries < 100; ++tries) {  // some file systems do not keep their numbers
      file_.emplace(path_, O_RDWR | O_CREAT);
      while (flock(file_->number(), LOCK_EX) != 0 && errno == EINTR) {
      }
      struct stat own {};
      struct stat current {};
      named = fstat(file_->number(), &own) == 0 && stat(path_.c_str(), &current) == 0 && own.st_ino == current.st_ino;
    }
  }
  ~CommitLock() { unlink(path_.c_str()); }
  CommitLock(const CommitLock&) = delete;
  CommitLock& operator=(const CommitLock&) = delete;

 private:
  fs::path path_;
  std::optional<Descriptor> file_;
};

}  // namespace

Staging::Staging(fs::path directory) : directory_(std::move(directory)) {
  std::string pattern = (directory_ / kStagingPrefix).string() + "XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw std::system_error(errno, std::generic_category());
  folder_ = pattern;
}

Staging::~Staging() {
  std::error_code ignored;
  fs::remove_all(folder_, ignored);
}

fs::path Staging::stage(const std::string& name) {
  names_.push_back(name);
  return folder_ / name;
}

void Staging::stage_text(const std::string& name, const std::string& text) { write_file(stage(name), text); }

void Staging::sweep_up(const fs::path& directory) {
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(directory, ignored)) {
    if (entry.path().filename().string().starts_with(kStagingPrefix)) fs::remove_all(entry.path(), ignored);
  }
}

void Staging::commit(const std::string& earlier_as) {
  const CommitLock lock(directory_);
  const auto earlier = [&](const std::string& name) { return folder_ / ("earlier-" + name); };
  for (const std::string& name : names_) {
    std::error_code error;
    if (!fs::is_regular_file(directory_ / name, error)) continue;
    fs::create_hard_link(directory_ / name, earlier(name), error);
    if (error) fs::copy_file(directory_ / name, earlier(name));
  }
  std::size_t renamed = 0;
  try {
    for (; renamed < names_.size(); ++renamed) fs::rename(folder_ / names_[renamed], directory_ / names_[renamed]);
    sync_folder(directory_);
  } catch (...) {
    for (std::size_t k = 0; k < renamed; ++k) {
      std::error_code none_before;
      fs::rename(earlier(names_[k]), directory_ / names_[k], none_before);
      if (none_before) fs::remove(directory_ / names_[k], none_before);
    }
    throw;
  }
  std::error_code none_before;
  if (!earlier_as.empty()) fs::rename(earlier(names_.back()), directory_ / earlier_as, none_before);
}

}  // namespace lyapsim
