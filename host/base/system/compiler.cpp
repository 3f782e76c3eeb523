#include "host/base/system/compiler.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "host/base/system/cache.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

namespace fs = std::filesystem;

constexpr const char* kVariable = "LYAPSIM_CXX";
constexpr std::string_view kRemedy = "Install g++ or clang, or set LYAPSIM_CXX to a C++ compiler that works.";

[[noreturn]] void give_up(const std::string& cause, const std::string& printed = "") {
  throw NotCompiled(joined(fmt::format("{}. {}", cause, kRemedy), printed));
}

// Later errors mostly follow from the first.
std::string beginning_of(const fs::path& log) {
  constexpr std::size_t kMostLines = 6;
  constexpr std::size_t kLongestLine = 300;
  std::ifstream file(log);
  std::vector<std::string> lines;
  for (std::string line; lines.size() < kMostLines && std::getline(file >> std::ws, line);)
    lines.push_back(quote(line, kLongestLine));
  return lines.empty() ? "" : fmt::format("It printed {}.", listing(lines));
}

bool is_program(const fs::path& path) {
  std::error_code ignored;
  return fs::is_regular_file(path, ignored) && access(path.c_str(), X_OK) == 0;
}

fs::path find_compiler() {
  const char* const given = std::getenv(kVariable);
  const bool is_given = given != nullptr && *given != 0;
  for (const std::string& name :
       is_given ? std::vector<std::string>{given} : std::vector<std::string>{"c++", "g++", "clang++"}) {
    if (name.find('/') != std::string::npos && is_program(name)) return fs::absolute(name);
    std::istringstream folders(std::getenv("PATH") != nullptr ? std::getenv("PATH") : "");
    for (std::string folder; std::getline(folders, folder, ':');) {
      if (folder.starts_with('/') && is_program(fs::path(folder) / name)) return fs::path(folder) / name;
    }
  }
  give_up(is_given ? fmt::format("{} names {}, which is no program", kVariable, quote(given))
                   : "no C++ compiler was found");
}

// Tells one version from the next without starting it.
std::string identity_of(const fs::path& program) {
  std::error_code ignored;
  return fmt::format("{} {} {}", fs::canonical(program, ignored).string(), fs::file_size(program, ignored),
                     fs::last_write_time(program, ignored).time_since_epoch().count());
}

struct TemporaryFolder {
  TemporaryFolder() {
    std::error_code ignored;
    for (const fs::path& parent : {fs::temp_directory_path(ignored), fs::path("/tmp"), fs::path("/dev/shm")}) {
      std::string name = (parent / "lyapsim-XXXXXX").string();
      if (parent.is_absolute() && mkdtemp(name.data()) != nullptr) {
        path = name;
        return;
      }
    }
    throw NotCompiled("the compiler has no folder to work in. Set TMPDIR to one that you can write.");
  }
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder() {
    std::error_code ignored;
    fs::remove_all(path, ignored);
  }

  fs::path path;
};

bool succeeds(std::vector<std::string> command, const fs::path& log) {
  std::vector<char*> words;
  words.reserve(command.size() + 1);
  for (std::string& word : command) words.push_back(word.data());
  words.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, log.c_str(), O_WRONLY | O_CREAT, S_IRUSR | S_IWUSR);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  pid_t child = 0;
  const int failure = posix_spawn(&child, words[0], &actions, nullptr, words.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  int status = 0;
  while (failure == 0 && waitpid(child, &status, 0) < 0 && errno == EINTR) {
  }
  return failure == 0 && status == 0;
}

std::string compile(const std::string& source, std::vector<std::string> command) {
  const TemporaryFolder folder;
  const fs::path input = folder.path / "steps.cpp";
  const fs::path output = folder.path / "steps.so";
  const fs::path log = folder.path / "log";
  std::ofstream(input) << source;
  const std::string compiler = command.front();
  command.insert(command.end(), {input.string(), "-o", output.string(), "-nodefaultlibs", "-lm", "-lc"});
  std::ostringstream bytes;
  if (succeeds(std::move(command), log)) bytes << std::ifstream(output, std::ios::binary).rdbuf();
  if (!bytes.view().starts_with("\177ELF"))
    give_up(fmt::format("the compiler {} failed", quote(compiler)), beginning_of(log));
  return std::move(bytes).str();
}

}  // namespace

// It is loaded from memory, so the cache may be on a disk that allows no programs, and may change meanwhile.
CompiledLibrary::CompiledLibrary(const std::string& source, const std::vector<std::string>& flags) {
  const fs::path compiler = find_compiler();
  std::vector<std::string> command{compiler.string(), "-shared", "-fPIC", "-pipe"};
  command.insert(command.end(), flags.begin(), flags.end());
  std::string key = identity_of(compiler);
  for (const std::string& word : command) key += " " + word;
  const std::string bytes = cached(key + "\n" + source, [&] { return compile(source, command); });
  file_ = memfd_create("lyapsim-steps", MFD_CLOEXEC);
  if (file_ >= 0 && write(file_, bytes.data(), bytes.size()) == std::ssize(bytes))
    handle_ = dlopen(fmt::format("/proc/self/fd/{}", file_).c_str(), RTLD_NOW | RTLD_LOCAL);
  if (handle_ != nullptr) return;
  const char* const loaders = dlerror();
  const std::string cause = loaders != nullptr ? loaders : std::strerror(errno);
  if (file_ >= 0) close(file_);
  give_up(fmt::format("the compiled code does not load ({})", cause));
}

CompiledLibrary::~CompiledLibrary() {
  dlclose(handle_);
  close(file_);
}

void* CompiledLibrary::function(const char* name) const {
  void* const found = dlsym(handle_, name);
  if (found == nullptr) give_up("the compiled code is not what was asked for");
  return found;
}

}  // namespace lyapsim
