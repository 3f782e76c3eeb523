#include "host/result_files/staging.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <system_error>

namespace lyapsim {
namespace {

namespace fs = std::filesystem;

constexpr const char* kStagingPrefix = ".lyapsim-";

void check(bool done) {
  if (!done) throw std::system_error(errno, std::generic_category());
}

class Descriptor {
 public:
  Descriptor(const fs::path& path, int flags) : number_(open(path.c_str(), flags | O_CLOEXEC, 0666)) {
    check(number_ >= 0);
  }
  ~Descriptor() { close(number_); }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;

  [[nodiscard]] int number() const { return number_; }

 private:
  int number_;
};

}  // namespace

Staging::Staging(fs::path directory) : directory_(std::move(directory)) {
  std::string pattern = (directory_ / kStagingPrefix).string() + "XXXXXX";
  check(mkdtemp(pattern.data()) != nullptr);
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

void Staging::stage_text(const std::string& name, const std::string& text) {
  const Descriptor file(stage(name), O_WRONLY | O_CREAT | O_TRUNC);
  for (std::size_t done = 0; done < text.size();) {
    const ssize_t written = write(file.number(), text.data() + done, text.size() - done);
    check(written >= 0 || errno == EINTR);
    if (written > 0) done += written;
  }
}

void Staging::sweep_up(const fs::path& directory) {
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(directory, ignored)) {
    if (entry.path().filename().string().starts_with(kStagingPrefix)) fs::remove_all(entry.path(), ignored);
  }
}

void Staging::commit(const std::string& earlier_as) {
  for (const std::string& name : names_) check(fsync(Descriptor(folder_ / name, O_RDONLY).number()) == 0);
  const Descriptor directory(directory_, O_RDONLY | O_DIRECTORY);
  flock(directory.number(), LOCK_EX);  // keeps two runs from mixing their files, where the file system has locks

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
  fsync(directory.number());
}

}  // namespace lyapsim
