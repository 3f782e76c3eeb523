#include "host/base/system/modules.hpp"

#include <dlfcn.h>
#include <fmt/core.h>
#include <link.h>

#include <cstdlib>
#include <filesystem>
#include <vector>

#include "lyapsim/output.hpp"

namespace lyapsim {

namespace {

// Of the shared library that holds this code, or else of the program.
std::filesystem::path own_folder() {
  Dl_info info{};
  link_map* object = nullptr;
  const bool found =
      dladdr1(reinterpret_cast<void*>(own_folder), &info, reinterpret_cast<void**>(&object), RTLD_DL_LINKMAP) != 0;
  std::error_code error;
  return std::filesystem::canonical(found && *object->l_name != 0 ? object->l_name : "/proc/self/exe", error)
      .parent_path();
}

}  // namespace

Module load_module(const std::string& name, const char* variable, const std::string& missing) {
  namespace fs = std::filesystem;
  std::error_code error;
  const fs::path folder = own_folder();
  const std::string file = "liblyapsim_" + name + ".so";
  std::vector<fs::path> places{folder / file, folder / LYAPSIM_MODULES_FROM_PROGRAM / file,
                               fs::path(LYAPSIM_MODULES) / file, "/usr/lib/lyapsim/" + file};
  if (const char* chosen = std::getenv(variable)) places = {chosen};
  for (const fs::path& place : places) {
    if (!fs::exists(place, error)) continue;
    // Open MPI's own plug-ins look for its symbols.
    void* library = dlopen(fs::absolute(place, error).c_str(), RTLD_NOW | (name == "mpi" ? RTLD_GLOBAL : RTLD_LOCAL));
    void* entry = library != nullptr ? dlsym(library, "lyapsim_module") : nullptr;
    if (entry == nullptr)
      return {nullptr, fmt::format("its module does not load ({}); install what that needs", dlerror())};
    return {reinterpret_cast<const void* (*)(const char*)>(entry)(std::string(version()).c_str()),
            fmt::format("{} is from another version of lyapsim; install both together", place.string())};
  }
  return {nullptr, missing};
}

}  // namespace lyapsim
