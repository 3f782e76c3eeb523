#pragma once

#ifndef __CUDACC_RTC__
#include <cuda_runtime.h>
#endif

// The few things that only nvcc and a GPU can do. The tests put a header of their own in its place, and so run all the
// rest of the back end on the host.
#ifdef __CUDACC__
#include <curand_kernel.h>

namespace lyapsim::cuda {

template <class Number>
__device__ __forceinline__ Number* shared_memory() {
  extern __shared__ double block_memory[];
  return reinterpret_cast<Number*>(block_memory);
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
