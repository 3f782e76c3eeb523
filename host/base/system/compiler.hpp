#pragma once

#include <stdexcept>
#include <string>
#include <vector>

namespace lyapsim {

// Its message gives the cause and the remedy, and then the beginning of what the compiler printed.
class NotCompiled : public std::runtime_error {
  using runtime_error::runtime_error;
};

// Source that the machine's C++ compiler has made into code of this process. The compiler is $LYAPSIM_CXX, or else the
// first of c++, g++ and clang++ on the PATH. No shell is involved, and the result is cached.
class CompiledLibrary {
 public:
  // Throws NotCompiled.
  CompiledLibrary(const std::string& source, const std::vector<std::string>& flags);
  CompiledLibrary(const CompiledLibrary&) = delete;
  CompiledLibrary& operator=(const CompiledLibrary&) = delete;
  ~CompiledLibrary();

  // Throws NotCompiled if it has none of that name.
  [[nodiscard]] void* function(const char* name) const;

 private:
  int file_ = -1;
  void* handle_ = nullptr;
};

}  // namespace lyapsim
