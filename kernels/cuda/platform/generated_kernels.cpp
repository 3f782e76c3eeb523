#include "kernels/cuda/platform/generated_kernels.hpp"

#include <cuda.h>
#include <dlfcn.h>
#include <nvrtc.h>

#include <algorithm>
#include <filesystem>
#include <memory>
#include <stdexcept>
#include <vector>

namespace lyapsim::cuda {
namespace {

[[noreturn]] void fail(const std::string& what, const std::string& log = "") {
  throw std::runtime_error("The equations could not be " + what +
                           ". Update the CUDA toolkit and the driver, or run on the CPU." +
                           (log.empty() ? "" : " This is NVRTC's log:\n" + log));
}

// The driver is looked up and not linked, so that the module loads, and can say so, on a machine that has none.
template <class Function, class... Arguments>
CUresult call_driver(const char* name, Arguments... arguments) {
  static void* const kDriver =
      dlopen("libcuda.so.1", RTLD_LAZY);  // NOLINT(cppcoreguidelines-avoid-non-const-global-variables)
  auto* const function = kDriver != nullptr ? reinterpret_cast<Function*>(dlsym(kDriver, name)) : nullptr;
  return function != nullptr ? function(arguments...) : CUDA_ERROR_NOT_FOUND;
}

std::string nvrtc_version() {
  int major = 0;
  int minor = 0;
  nvrtcVersion(&major, &minor);
  return std::to_string(major) + "." + std::to_string(minor);
}

// NVRTC asks for its second library by name alone, and so does not find it where only this module's RUNPATH leads.
void load_builtins() {
  Dl_info nvrtc{};
  if (dladdr(reinterpret_cast<void*>(nvrtcVersion), &nvrtc) == 0) return;
  const auto builtins =
      std::filesystem::path(nvrtc.dli_fname).replace_filename("libnvrtc-builtins.so." + nvrtc_version());
  dlopen(builtins.c_str(), RTLD_LAZY);
}

std::string log_of(nvrtcProgram program) {
  std::size_t size = 0;
  if (nvrtcGetProgramLogSize(program, &size) != NVRTC_SUCCESS || size <= 1) return "";
  std::string log(size, '\0');
  nvrtcGetProgramLog(program, log.data());
  return log.substr(0, log.find_last_not_of(std::string("\n\0", 2)) + 1);
}

// For a GPU that is newer than NVRTC, the driver finishes the code of the newest one that NVRTC knows.
int newest_known_up_to(int architecture) {
  int count = 0;
  nvrtcGetNumSupportedArchs(&count);
  std::vector<int> known(count);
  nvrtcGetSupportedArchs(known.data());
  std::erase_if(known, [&](int one) { return one > architecture; });
  return known.empty() ? architecture : std::ranges::max(known);
}

enum class Code : std::uint8_t { ptx, cubin };

std::string compiled(const std::string& source, int architecture, Code wanted) {
  const bool is_final = wanted == Code::cubin;
  const std::string target = (is_final ? "-arch=sm_" : "-arch=compute_") + std::to_string(architecture);
  const std::vector options{target.c_str(), "-std=c++17", "-fmad=false", "-w"};
  load_builtins();
  nvrtcProgram program = nullptr;
  nvrtcResult status = nvrtcCreateProgram(&program, source.c_str(), "steps.cu", 0, nullptr, nullptr);
  const std::unique_ptr<nvrtcProgram, decltype(&nvrtcDestroyProgram)> owner(&program, nvrtcDestroyProgram);
  if (status == NVRTC_SUCCESS) status = nvrtcCompileProgram(program, static_cast<int>(options.size()), options.data());
  std::size_t size = 0;
  if (status == NVRTC_SUCCESS) status = (is_final ? nvrtcGetCUBINSize : nvrtcGetPTXSize)(program, &size);
  std::string code(size, '\0');
  if (status == NVRTC_SUCCESS) status = (is_final ? nvrtcGetCUBIN : nvrtcGetPTX)(program, code.data());
  if (status != NVRTC_SUCCESS)
    fail(std::string("compiled for the GPU, since NVRTC reports ") + nvrtcGetErrorString(status), log_of(program));
  return code;
}

}  // namespace

std::string GeneratedKernels::compiler(int architecture) {
  return "NVRTC " + nvrtc_version() + " sm_" + std::to_string(architecture);
}

std::string GeneratedKernels::compile(const std::string& source, int architecture) {
  const int known = newest_known_up_to(architecture);
  return compiled(source, known, known == architecture ? Code::cubin : Code::ptx);
}

std::string GeneratedKernels::ptx(const std::string& source, int architecture) {
  return compiled(source, newest_known_up_to(architecture), Code::ptx);
}

// From CUDA 12 on, cudaSetDevice has made the device's primary context current.
GeneratedKernels::GeneratedKernels(const std::string& code) {
  CUmodule module = nullptr;
  const CUresult status = call_driver<decltype(cuModuleLoadData)>("cuModuleLoadData", &module, code.data());
  if (status != CUDA_SUCCESS) fail("loaded on the GPU, whose driver gives error " + std::to_string(status));
  module_ = module;
}

GeneratedKernels::~GeneratedKernels() {
  call_driver<decltype(cuModuleUnload)>("cuModuleUnload", static_cast<CUmodule>(module_));
}

// The runtime numbers its errors as the driver does.
cudaError_t GeneratedKernels::launch(const char* name, unsigned blocks, unsigned threads, cudaStream_t stream,
                                     generated::Arguments arguments) const {
  CUfunction function = nullptr;
  CUresult status = call_driver<decltype(cuModuleGetFunction)>("cuModuleGetFunction", &function,
                                                               static_cast<CUmodule>(module_), name);
  void* argument = &arguments;
  if (status == CUDA_SUCCESS)
    status = call_driver<decltype(cuLaunchKernel)>("cuLaunchKernel", function, blocks, 1U, 1U, threads, 1U, 1U, 0U,
                                                   stream, &argument, nullptr);
  return static_cast<cudaError_t>(status);
}

}  // namespace lyapsim::cuda
