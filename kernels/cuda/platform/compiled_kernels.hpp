#pragma once

#include <cuda_runtime_api.h>

#include <memory>
#include <string>

#include "kernels/cuda/shape.hpp"

namespace lyapsim::cuda {

// Source that NVRTC has compiled, loaded on the current device. The tests put the host's compiler in its place. All
// throws std::runtime_error, but for a launch that the device refuses.
class CompiledKernels {
 public:
  // What tells one compiler and target from another. An architecture is 80 for sm_80.
  static std::string compiler(int architecture);
  // Any thread may call these two.
  static std::string compile(const std::string& source, int architecture);
  static std::string ptx(const std::string& source, int architecture);  // for people to read

  explicit CompiledKernels(const std::string& code);

  // The kernel has one parameter, of this size.
  [[nodiscard]] cudaError_t launch(const char* name, const Shape& shape, cudaStream_t stream, void* argument,
                                   std::size_t bytes) const;

 private:
  std::shared_ptr<void> module_;
};

}  // namespace lyapsim::cuda
