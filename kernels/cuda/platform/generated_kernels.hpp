#pragma once

#include <cuda_runtime_api.h>

#include <string>

#include "kernels/core/generated/arguments.hpp"

namespace lyapsim::cuda {

// Generated source, compiled by NVRTC and loaded on the current device. The tests put the host's compiler in its place.
// All but `launch` throws std::runtime_error.
class GeneratedKernels {
 public:
  // What tells one compiler and target from another. An architecture is 80 for sm_80.
  static std::string compiler(int architecture);
  static std::string compile(const std::string& source, int architecture);
  static std::string ptx(const std::string& source, int architecture);  // for people to read

  explicit GeneratedKernels(const std::string& code);
  GeneratedKernels(const GeneratedKernels&) = delete;
  GeneratedKernels& operator=(const GeneratedKernels&) = delete;
  ~GeneratedKernels();

  [[nodiscard]] cudaError_t launch(const char* name, unsigned blocks, unsigned threads, cudaStream_t stream,
                                   generated::Arguments arguments) const;

 private:
  void* module_ = nullptr;
};

}  // namespace lyapsim::cuda
