#include "kernels/cuda/platform/compiled_kernels.hpp"

#include <cuda.h>
#include <nvrtc.h>

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <vector>

#include "kernels/cuda/platform/libraries.hpp"

namespace lyapsim::cuda {
namespace {

[[noreturn]] void fail(const std::string& what, const std::string& log = "") {
  throw std::runtime_error("A kernel could not be " + what +
                           ". Update the CUDA toolkit and the driver, or run on the CPU." +
                           (log.empty() ? "" : " This is NVRTC's log:\n" + log));
}

std::string log_of(nvrtcProgram program) {
  std::size_t size = 0;
  if (LYAPSIM_FROM(nvrtc, nvrtcGetProgramLogSize)(program, &size) != NVRTC_SUCCESS || size <= 1) return "";
  std::string log(size, '\0');
  LYAPSIM_FROM(nvrtc, nvrtcGetProgramLog)(program, log.data());
  return log.substr(0, log.find_last_not_of(std::string("\n\0", 2)) + 1);
}

// For a GPU that is newer than NVRTC, the driver finishes the code of the newest one that NVRTC knows.
int newest_known_up_to(int architecture) {
  int count = 0;
  LYAPSIM_FROM(nvrtc, nvrtcGetNumSupportedArchs)(&count);
  std::vector<int> known(count);
  LYAPSIM_FROM(nvrtc, nvrtcGetSupportedArchs)(known.data());
  std::erase_if(known, [&](int one) { return one > architecture; });
  return known.empty() ? architecture : std::ranges::max(known);
}

enum class Code : std::uint8_t { ptx, cubin };

std::string compiled(const std::string& source, int architecture, Code wanted) {
  const bool is_final = wanted == Code::cubin;
  const std::string target = (is_final ? "-arch=sm_" : "-arch=compute_") + std::to_string(architecture);
  const std::vector options{target.c_str(), "-std=c++20", "-default-device", "-fmad=false", "-w"};
  nvrtcProgram program = nullptr;
  nvrtcResult status =
      LYAPSIM_FROM(nvrtc, nvrtcCreateProgram)(&program, source.c_str(), "steps.cu", 0, nullptr, nullptr);
  const std::unique_ptr<nvrtcProgram, decltype(&nvrtcDestroyProgram)> owner(&program,
                                                                            LYAPSIM_FROM(nvrtc, nvrtcDestroyProgram));
  if (status == NVRTC_SUCCESS)
    status = LYAPSIM_FROM(nvrtc, nvrtcCompileProgram)(program, static_cast<int>(options.size()), options.data());
  std::size_t size = 0;
  if (status == NVRTC_SUCCESS)
    status = (is_final ? LYAPSIM_FROM(nvrtc, nvrtcGetCUBINSize) : LYAPSIM_FROM(nvrtc, nvrtcGetPTXSize))(program, &size);
  std::string code(size, '\0');
  if (status == NVRTC_SUCCESS)
    status = (is_final ? LYAPSIM_FROM(nvrtc, nvrtcGetCUBIN) : LYAPSIM_FROM(nvrtc, nvrtcGetPTX))(program, code.data());
  if (status != NVRTC_SUCCESS)
    fail(std::string("compiled for the GPU, since NVRTC reports ") + LYAPSIM_FROM(nvrtc, nvrtcGetErrorString)(status),
         log_of(program));
  return code;
}

}  // namespace

// It names the toolkit that built lyapsim, so that code from the cache needs no NVRTC.
std::string CompiledKernels::compiler(int architecture) {
  return "NVRTC " + std::to_string(CUDART_VERSION) + " sm_" + std::to_string(architecture);
}

std::string CompiledKernels::compile(const std::string& source, int architecture) {
  const int known = newest_known_up_to(architecture);
  return compiled(source, known, known == architecture ? Code::cubin : Code::ptx);
}

std::string CompiledKernels::ptx(const std::string& source, int architecture) {
  return compiled(source, newest_known_up_to(architecture), Code::ptx);
}

// From CUDA 12 on, cudaSetDevice has made the device's primary context current.
CompiledKernels::CompiledKernels(const std::string& code) {
  CUmodule module = nullptr;
  const CUresult status = LYAPSIM_FROM(driver, cuModuleLoadData)(&module, code.data());
  if (status != CUDA_SUCCESS) fail("loaded on the GPU, whose driver gives error " + std::to_string(status));
  module_ = std::shared_ptr<CUmod_st>(module, LYAPSIM_FROM(driver, cuModuleUnload));
}

// The runtime numbers its errors as the driver does.
cudaError_t CompiledKernels::launch(const char* name, const Shape& shape, cudaStream_t stream, void* argument,
                                    std::size_t /*bytes*/) const {
  const auto shared_bytes = static_cast<int>(shape.shared_bytes);
  CUfunction function = nullptr;
  CUresult status = LYAPSIM_FROM(driver, cuModuleGetFunction)(&function, static_cast<CUmodule>(module_.get()), name);
  if (status == CUDA_SUCCESS)
    status = LYAPSIM_FROM(driver, cuFuncSetAttribute)(function, CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES,
                                                      shared_bytes);
  if (status == CUDA_SUCCESS)
    status = LYAPSIM_FROM(driver, cuLaunchKernel)(function, shape.blocks, 1, 1, shape.threads, 1, 1, shared_bytes,
                                                  stream, &argument, nullptr);
  return static_cast<cudaError_t>(status);
}

}  // namespace lyapsim::cuda
