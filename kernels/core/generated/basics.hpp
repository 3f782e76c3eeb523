#pragma once

// Generated source includes this folder's files, and so does the evaluator, so that on the CPU the two agree to the
// bit. They include nothing else, which keeps that source quick to compile.
#ifdef __CUDACC__
#define LYAPSIM_INLINE __device__ __forceinline__
#define LYAPSIM_LIBM(name) ::name
#define LYAPSIM_UNROLL _Pragma("unroll")
#else
#define LYAPSIM_INLINE inline __attribute__((always_inline))
#define LYAPSIM_LIBM(name) __builtin_##name
#define LYAPSIM_UNROLL _Pragma("GCC unroll 32")
#endif

namespace lyapsim::generated {

// In an array, or among a replication's slots. A GPU is quickest with 32 bits, which no array outgrows.
#ifdef __CUDACC__
using Place = int;
#else
using Place = long long;
#endif

template <class To, class From>
LYAPSIM_INLINE To same_bits(From from) {
  To to;
#ifdef __CUDACC__
  memcpy(&to, &from, sizeof to);
#else
  __builtin_memcpy(&to, &from, sizeof to);
#endif
  return to;
}

}  // namespace lyapsim::generated
