// Preloaded into the program, this makes the system behave as NFS or a container can. Variables choose how:
//
//   FAIL_CLOSE, FAIL_FSYNC   that call fails on a descriptor that writes to a file whose name holds this text
//   SLOW_FSYNC               likewise, but the call takes ten seconds
//   LOCK_LOG                 a file that gets a line for each exclusive lock, which fails unless its descriptor writes
//   CGROUP_FOLDER            stands for /sys/fs/cgroup
//   UNSHARED                 no file whose name holds this text is there
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>

namespace {

template <class Function>
Function* real(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

bool writes(int file) { return (static_cast<unsigned>(fcntl(file, F_GETFL)) & unsigned{O_ACCMODE}) != O_RDONLY; }

bool is_chosen(const char* variable, const std::filesystem::path& path) {
  const char* text = std::getenv(variable);
  return text != nullptr && path.filename().string().find(text) != std::string::npos;
}

bool is_chosen(const char* variable, int file) {
  std::error_code ignored;
  return std::getenv(variable) != nullptr && writes(file) &&
         is_chosen(variable, std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(file), ignored));
}

int failure(int cause) {
  errno = cause;
  return -1;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the system's names are reserved.
extern "C" {

int close(int file) {
  const bool fails = is_chosen("FAIL_CLOSE", file);
  const int status = real<int(int)>("close")(file);
  return fails ? failure(EDQUOT) : status;
}

int fsync(int file) {
  if (is_chosen("SLOW_FSYNC", file)) {
    for (int second = 0; second < 10; ++second) sleep(1);
  }
  return is_chosen("FAIL_FSYNC", file) ? failure(EIO) : real<int(int)>("fsync")(file);
}

int flock(int file, int operation) noexcept {
  const char* log = std::getenv("LOCK_LOG");
  if (log != nullptr) std::ofstream(log, std::ios::app) << (writes(file) ? "held\n" : "failed\n");
  return log != nullptr && !writes(file) ? failure(EBADF) : real<int(int, int)>("flock")(file, operation);
}

int access(const char* path, int mode) noexcept {
  return is_chosen("UNSHARED", path) ? failure(ENOENT) : real<int(const char*, int)>("access")(path, mode);
}

FILE* fopen64(const char* path, const char* mode) {
  constexpr std::string_view kMount = "/sys/fs/cgroup";
  std::string name = path;
  if (const char* folder = std::getenv("CGROUP_FOLDER"); folder != nullptr && name.starts_with(kMount))
    name.replace(0, kMount.size(), folder);
  return real<FILE*(const char*, const char*)>("fopen64")(name.c_str(), mode);
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
