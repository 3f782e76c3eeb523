#include "host/base/system/cache.hpp"

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <optional>
#include <sstream>

namespace lyapsim {
namespace {

namespace fs = std::filesystem;

// Fowler, Noll and Vo's. An entry holds its whole key, so a collision only costs a compilation.
std::string hash_of(std::string_view bytes) {
  std::uint64_t hash = 0xCBF29CE484222325;
  for (const unsigned char byte : bytes) hash = (hash ^ byte) * 0x100000001B3;
  return fmt::format("{:016x}", hash);
}

// Its entries are run as code, so nobody else may be able to write them.
bool is_private(const fs::path& path) {
  struct stat status {};
  return stat(path.c_str(), &status) == 0 && status.st_uid == geteuid() && (status.st_mode & (S_IWGRP | S_IWOTH)) == 0;
}

std::optional<fs::path> cache_folder() {
  const char* const given = std::getenv("XDG_CACHE_HOME");
  const char* const home = std::getenv("HOME");
  const bool is_given = given != nullptr && *given == '/';
  if (!is_given && (home == nullptr || *home != '/')) return std::nullopt;
  const fs::path folder = (is_given ? fs::path(given) : fs::path(home) / ".cache") / "lyapsim";
  std::error_code ignored;
  fs::create_directories(folder.parent_path(), ignored);
  mkdir(folder.c_str(), S_IRWXU);
  return is_private(folder) ? std::optional(folder) : std::nullopt;
}

std::optional<std::string> read_entry(const fs::path& path, const std::string& key) {
  std::error_code ignored;
  if (!is_private(path) || !fs::is_regular_file(path, ignored)) return std::nullopt;
  std::ostringstream bytes;
  bytes << std::ifstream(path, std::ios::binary).rdbuf();
  const std::string entry = std::move(bytes).str();
  const std::size_t head = key.size() + hash_of("").size();
  if (entry.size() < head) return std::nullopt;
  std::string value = entry.substr(head);
  return entry.starts_with(key + hash_of(value)) ? std::optional(std::move(value)) : std::nullopt;
}

// Ranks and array jobs race, so an entry gets its name only once it is whole.
void write_entry(const fs::path& path, const std::string& entry) {
  std::string draft = path.string() + ".XXXXXX";
  const int file = mkstemp(draft.data());
  if (file < 0) return;
  const bool whole = write(file, entry.data(), entry.size()) == std::ssize(entry);
  if (close(file) != 0 || !whole || rename(draft.c_str(), path.c_str()) != 0) unlink(draft.c_str());
}

}  // namespace

std::string cached(const std::string& key, const std::function<std::string()>& make) {
  const std::optional<fs::path> folder = cache_folder();
  if (!folder) return make();
  const fs::path path = *folder / hash_of(key);
  if (std::optional<std::string> value = read_entry(path, key)) return std::move(*value);
  std::string value = make();
  write_entry(path, key + hash_of(value) + value);
  return value;
}

}  // namespace lyapsim
