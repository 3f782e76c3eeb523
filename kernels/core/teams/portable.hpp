#pragma once

// Device code takes the standard library from here alone, since NVRTC has only NVIDIA's edition of it.
#ifdef __CUDACC_RTC__
#include <cuda/std/cmath>
#include <cuda/std/cstddef>
#include <cuda/std/cstdint>
#include <cuda/std/type_traits>
#define HUGE_VAL __longlong_as_double(0x7FF0000000000000)
namespace lyapsim::std {
using namespace ::cuda::std;
using ::fma;  // which that edition lacks
}  // namespace lyapsim::std
#else
#include <cassert>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#endif

// Marks code that is compiled for both the CPU and the GPU.
#ifdef __CUDACC__
#define LYAPSIM_PORTABLE __host__ __device__ __forceinline__
#else
#define LYAPSIM_PORTABLE inline
#endif

// Before a loop that a GPU thread seldom goes round twice, or whose body is long. Unrolling it only costs registers.
// The other is for a loop over an array that must stay in registers.
#ifdef __CUDA_ARCH__
#define LYAPSIM_ROLLED _Pragma("unroll 1")
#define LYAPSIM_UNROLLED _Pragma("unroll")
#else
#define LYAPSIM_ROLLED
#define LYAPSIM_UNROLLED
#endif

// A precondition, which debug builds check on the CPU.
#ifdef __CUDACC__
#define LYAPSIM_EXPECT(condition) static_cast<void>(0)
#else
#define LYAPSIM_EXPECT(condition) assert(condition)
#endif
