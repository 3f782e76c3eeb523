#include "kernels/cuda/platform/libraries.hpp"

#include <cuda_runtime_api.h>
#include <dlfcn.h>

#include <array>
#include <filesystem>
#include <mutex>
#include <stdexcept>
#include <utility>

namespace lyapsim::cuda {
namespace {

constexpr int kMajorVersion = CUDART_VERSION / 1000;

std::mutex folders_mutex;
std::vector<std::string> other_folders;

// cuBLAS and NVRTC each ask for a second library by name alone, which Linux may not find where the first was.
void load_companion(const std::filesystem::path& folder, const std::string& stem) {
  std::error_code ignored;
  for (const auto& file : std::filesystem::directory_iterator(folder, ignored)) {
    if (file.path().filename().string().starts_with(stem) && dlopen(file.path().c_str(), RTLD_LAZY) != nullptr) return;
  }
}

void* open(const std::string& stem, const std::string& companion, const std::string& title) {
  const std::string version = ".so." + std::to_string(kMajorVersion);
  void* handle = dlopen((stem + version).c_str(), RTLD_LAZY);
  const std::string cause = handle == nullptr ? dlerror() : "";
  std::unique_lock lock(folders_mutex);
  const std::vector<std::string> others = other_folders;
  lock.unlock();
  for (const std::filesystem::path folder : others) {
    if (handle != nullptr || !exists(folder / (stem + version))) continue;
    load_companion(folder, companion + version);
    handle = dlopen((folder / (stem + version)).c_str(), RTLD_LAZY);
  }
  if (handle == nullptr) {
    throw std::runtime_error("A GPU needs " + title + " of CUDA " + std::to_string(kMajorVersion) +
                             ", which does not load (" + cause +
                             "). Install it, or add its folder to LD_LIBRARY_PATH.");
  }
  std::array<char, 4096> origin{};
  if (dlinfo(handle, RTLD_DI_ORIGIN, origin.data()) == 0) load_companion(origin.data(), companion + version);
  return handle;
}

// The runtime has loaded the driver by the time that anything calls it.
void* handle_of(Library library) {
  if (library == Library::driver) return dlopen("libcuda.so.1", RTLD_LAZY);
  if (library == Library::cublas) {
    static void* const kCublas = open("libcublas", "libcublasLt", "cuBLAS");
    return kCublas;
  }
  static void* const kNvrtc = open("libnvrtc", "libnvrtc-builtins", "NVRTC");
  return kNvrtc;
}

}  // namespace

void look_for_libraries_in(std::vector<std::string> list) {
  const std::scoped_lock lock(folders_mutex);
  other_folders = std::move(list);
}

void load(Library library) { handle_of(library); }

void* function_in(Library library, const char* name) {
  void* const function = dlsym(handle_of(library), name);
  if (function != nullptr) return function;
  throw std::runtime_error(std::string("NVIDIA's libraries lack the function ") + name +
                           ". Update the CUDA toolkit and the driver.");
}

}  // namespace lyapsim::cuda
