#pragma once

// Device code takes the standard library from here alone. NVRTC has none, so this is the little of it that kernels use.
#ifdef __CUDACC_RTC__
#undef HUGE_VAL
#define HUGE_VAL __longlong_as_double(0x7FF0000000000000)
namespace lyapsim::std {
using uint8_t = unsigned char;
using int32_t = int;
using uint32_t = unsigned;
using int64_t = long;
using uint64_t = unsigned long;
using ptrdiff_t = long;
using ::abs, ::ceil, ::cos, ::exp, ::floor, ::fma, ::fmax, ::log, ::pow, ::sin, ::sqrt;

template <class A, class B>
inline constexpr bool is_same_v = false;
template <class A>
inline constexpr bool is_same_v<A, A> = true;

template <bool kFirst, class A, class B>
struct conditional {
  using type = A;
};
template <class A, class B>
struct conditional<false, A, B> {
  using type = B;
};
template <bool kFirst, class A, class B>
using conditional_t = typename conditional<kFirst, A, B>::type;

template <class T, T kValue>
struct integral_constant {
  constexpr operator T() const { return kValue; }
};
}  // namespace lyapsim::std
#else
#include <cassert>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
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

// A member of a model that is a constant in source for that one model. Such source gives them all in `known` before it
// includes anything. The member keeps its bytes, so that the host can pass the model as it is.
#ifdef LYAPSIM_SIZED
template <class Type, Type kValue>
struct Known {
  Type unread;
  constexpr operator Type() const { return kValue; }
};
#define LYAPSIM_KNOWN(Type, name) Known<Type, Type(known::name)> name
#else
#define LYAPSIM_KNOWN(Type, name) Type name
#endif

// A precondition, which debug builds check on the CPU.
#ifdef __CUDACC__
#define LYAPSIM_EXPECT(condition) static_cast<void>(0)
#else
#define LYAPSIM_EXPECT(condition) assert(condition)
#endif
