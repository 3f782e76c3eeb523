#pragma once

// Marks code that is compiled for both the CPU and the GPU.
#ifdef __CUDACC__
#define LYAPSIM_PORTABLE __host__ __device__ __forceinline__
#else
#define LYAPSIM_PORTABLE inline
#endif
