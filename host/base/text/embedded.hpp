#pragma once

#include <span>
#include <string_view>

// Files of the source tree that the library carries with it, so that it needs no folder at run time.
namespace lyapsim {

struct EmbeddedFile {
  std::string_view path, text;
};

std::span<const EmbeddedFile> embedded_files();

// Empty if there is no such file.
inline std::string_view embedded(std::string_view path) {
  for (const EmbeddedFile& file : embedded_files()) {
    if (file.path == path) return file.text;
  }
  return {};
}

}  // namespace lyapsim
