// In place of NVRTC and the driver: the host's compiler takes the CUDA source, and the stand-in's grid runs it.
#include "kernels/cuda/platform/compiled_kernels.hpp"

#include <cstring>
#include <memory>
#include <platform.cuh>
#include <vector>

#include "host/base/system/compiler.hpp"
#include "kernels/cuda/platform/libraries.hpp"
#include "tests/stand_in/counts.hpp"

namespace lyapsim::cuda {
namespace {

// What such source calls in the grid. kDeviceWords declares the same.
struct Grid {
  const uint3 *thread, *block;
  const dim3* size;
  void* (*shared_memory)();
  void (*block_barrier)();
  void (*warp_barrier)();
  double (*from_other_lane)(double, int);
};

constexpr const char* kDeviceWords = R"(
#include <math.h>
#include <string.h>
#define __CUDACC__
#define __CUDACC_RTC__
#define EXPORTED __attribute__((visibility("default")))
#define __host__
#define __device__
#define __global__ EXPORTED
#define __forceinline__ inline
#define __launch_bounds__(...)
struct Three { unsigned x, y, z; };
extern "C" {
struct EXPORTED Grid {
  const Three *thread, *block, *size;
  void* (*shared_memory)();
  void (*block_barrier)();
  void (*warp_barrier)();
  double (*from_other_lane)(double, int);
} grid EXPORTED;
}
#define threadIdx (*grid.thread)
#define blockIdx (*grid.block)
#define blockDim (*grid.size)
#define __syncthreads grid.block_barrier
#define __syncwarp grid.warp_barrier
#define __longlong_as_double(x) __builtin_bit_cast(double, x)
#define __umulhi(a, b) unsigned((unsigned long)(a) * (b) >> 32)
#define __double2hiint(x) int(__builtin_bit_cast(long, x) >> 32)
#define __double2loint(x) int(__builtin_bit_cast(long, x))
#define __hiloint2double(high, low) __builtin_bit_cast(double, long(high) << 32 | unsigned(low))
namespace lyapsim::cuda {
template <class Number> Number* shared_memory() { return static_cast<Number*>(grid.shared_memory()); }
inline constexpr auto kept = [](auto x) { return x; };
inline constexpr auto kept_shared = kept, kept_global = kept, after_loads = kept;
inline double from_other_lane(double x, int bits) { return grid.from_other_lane(x, bits); }
inline void meet_other_warps() { __syncthreads(); }
inline void begin_loads() {}
inline void side_by_side(double&, double&, double&, double&) {}
}
template <class Argument> void call_with(void (*kernel)(Argument), const void* argument) { kernel(*static_cast<const Argument*>(argument)); }
)";

// For each kernel, a function that takes the address of its argument.
std::string callers_of(const std::string& source) {
  std::string text;
  for (std::size_t at = 0; (at = source.find("extern \"C\" __global__", at)) != std::string::npos;) {
    at = source.find(") ", at) + 2;
    const std::string name = source.substr(at, source.find('(', at) - at);
    text +=
        "extern \"C\" EXPORTED void call_" + name + "(const void* argument) { call_with(" + name + ", argument); }\n";
  }
  return text;
}

}  // namespace

std::string CompiledKernels::compiler(int /*architecture*/) { return "stand-in"; }

std::string CompiledKernels::compile(const std::string& source, int /*architecture*/) { return source; }

// A library that exported its inline variables could never be unloaded.
CompiledKernels::CompiledKernels(const std::string& code) {
  load(Library::nvrtc);
  auto library = std::make_unique<CompiledLibrary>(
      kDeviceWords + code + callers_of(code), std::vector<std::string>{"-std=c++20", "-O0", "-w", "-ffp-contract=off",
                                                                       "-fno-exceptions", "-fvisibility=hidden"});
  *static_cast<Grid*>(library->function("grid")) = {&threadIdx,
                                                    &blockIdx,
                                                    &blockDim,
                                                    stand_in::shared_memory,
                                                    stand_in::block_barrier,
                                                    stand_in::warp_barrier,
                                                    stand_in::from_other_lane};
  module_.reset(library.release(), [](const CompiledLibrary* own) {
    cudaDeviceSynchronize();
    delete own;
  });
}

cudaError_t CompiledKernels::launch(const char* name, const Shape& shape, cudaStream_t stream, void* argument,
                                    std::size_t bytes) const {
  const auto& library = *static_cast<CompiledLibrary*>(module_.get());
  auto* const call = reinterpret_cast<void (*)(const void*)>(library.function((std::string("call_") + name).c_str()));
  std::vector<std::byte> copy(bytes);
  std::memcpy(copy.data(), argument, bytes);
  const void* const kernel = library.function(name);
  const cudaError_t status =
      cudaFuncSetAttribute(kernel, cudaFuncAttributeMaxDynamicSharedMemorySize, static_cast<int>(shape.shared_bytes));
  if (status != cudaSuccess) return status;
  ++stand_in_counts.compiled_launches;
  return stand_in::launch(kernel, shape.blocks, shape.threads, shape.shared_bytes, stream, [=] { call(copy.data()); });
}

}  // namespace lyapsim::cuda
