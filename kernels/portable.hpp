#pragma once

// Marks code that is compiled for both the CPU and the GPU.
#ifdef __CUDACC__
#define LYAPSIM_PORTABLE __host__ __device__ __forceinline__
#else
#define LYAPSIM_PORTABLE inline
#endif

// Before a loop that a GPU thread seldom goes round twice, or whose body is long. Unrolling it only costs registers.
#ifdef __CUDA_ARCH__
#define LYAPSIM_ROLLED _Pragma("unroll 1")
#else
#define LYAPSIM_ROLLED
#endif
