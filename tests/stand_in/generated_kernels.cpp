// In place of NVRTC and the driver: the host's compiler takes the generated CUDA, and the stand-in's grid runs it.
#include "kernels/cuda/platform/generated_kernels.hpp"

#include <platform.cuh>

#include "host/base/system/compiler.hpp"

namespace lyapsim::cuda {
namespace {

constexpr const char* kDeviceWords = R"(
#include <math.h>
#include <string.h>
#define __CUDACC__
#define __device__
#define __global__
#define __forceinline__ inline
static struct { unsigned x; } blockIdx, blockDim, threadIdx;
extern "C" void enter_thread(unsigned block, unsigned size, unsigned thread) {
  blockIdx.x = block, blockDim.x = size, threadIdx.x = thread;
}
)";

}  // namespace

std::string GeneratedKernels::compiler(int /*architecture*/) { return "stand-in"; }

std::string GeneratedKernels::compile(const std::string& source, int /*architecture*/) { return source; }

GeneratedKernels::GeneratedKernels(const std::string& code)
    : module_(new CompiledLibrary(kDeviceWords + code, {"-std=c++17", "-O0", "-w", "-ffp-contract=off"})) {}

GeneratedKernels::~GeneratedKernels() { delete static_cast<CompiledLibrary*>(module_); }

cudaError_t GeneratedKernels::launch(const char* name, unsigned blocks, unsigned threads, cudaStream_t stream,
                                     generated::Arguments arguments) const {
  const auto& library = *static_cast<CompiledLibrary*>(module_);
  auto* const enter = reinterpret_cast<void (*)(unsigned, unsigned, unsigned)>(library.function("enter_thread"));
  auto* const kernel = reinterpret_cast<void (*)(generated::Arguments)>(library.function(name));
  const auto body = [=] { enter(blockIdx.x, blockDim.x, threadIdx.x), kernel(arguments); };
  return stand_in::launch(library.function(name), blocks, threads, 0, stream, body);
}

}  // namespace lyapsim::cuda
