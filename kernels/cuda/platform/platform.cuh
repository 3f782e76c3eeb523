#pragma once

#ifndef __CUDACC_RTC__
#include <cuda_runtime.h>
#include <curand_kernel.h>
#endif

// The few things that only nvcc and a GPU can do. The tests put a header of their own in its place, and so run all the
// rest of the back end on the host.
#ifdef __CUDACC_VER_MAJOR__
namespace lyapsim::cuda {

template <class Number>
__device__ __forceinline__ Number* shared_memory() {
  extern __shared__ __align__(16) unsigned char block_memory[];
  return reinterpret_cast<Number*>(block_memory);
}

// These give the same value, in a form that the compiler keeps in a register. It would otherwise work it out again at
// every use, in the midst of a step.
template <class Word>
__device__ __forceinline__ Word kept(Word word) {
  asm volatile("" : "+r"(word));
  return word;
}
template <class Entry>
__device__ __forceinline__ Entry* kept_shared(Entry* address) {
  return static_cast<Entry*>(__cvta_shared_to_generic(kept(static_cast<unsigned>(__cvta_generic_to_shared(address)))));
}
template <class Entry>
__device__ __forceinline__ Entry* kept_global(Entry* address) {
  auto offset = __cvta_generic_to_global(address);
  asm volatile("" : "+l"(offset));
  return static_cast<Entry*>(__cvta_global_to_generic(offset));
}

// The value that the lane with these bits of its number flipped has.
__device__ __forceinline__ double from_other_lane(double x, int bits) { return __shfl_xor_sync(0xFFFFFFFFU, x, bits); }

// As __syncthreads, for warps that each run code of their own.
__device__ __forceinline__ void meet_other_warps() { asm volatile("barrier.sync 0;" : : : "memory"); }

// The loads before this are begun before anything that follows.
__device__ __forceinline__ void begin_loads() { asm volatile("" : : : "memory"); }
// Whatever uses this value comes after the loads before it, so that they wait together and not one by one.
__device__ __forceinline__ double after_loads(double x) {
  asm volatile("" : "+d"(x) : : "memory");
  return x;
}
// All four are begun before any is used, for the same reason.
__device__ __forceinline__ void side_by_side(double& a, double& b, double& c, double& d) {
  asm volatile("" : "+d"(a), "+d"(b), "+d"(c), "+d"(d) : : "memory");
}

}  // namespace lyapsim::cuda

#define LYAPSIM_THRUST_ON(stream) thrust::cuda::par_nosync.on(stream)
#endif

#ifndef __CUDACC_RTC__
namespace lyapsim::cuda {

template <class Argument>
cudaError_t launch_kernel(void (*kernel)(Argument), unsigned blocks, unsigned threads, std::size_t shared_bytes,
                          cudaStream_t stream, Argument argument) {
  void* arguments[] = {&argument};
  return cudaLaunchKernel(reinterpret_cast<const void*>(kernel), blocks, threads, arguments, shared_bytes, stream);
}

}  // namespace lyapsim::cuda
#endif
