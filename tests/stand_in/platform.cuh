#pragma once

// In place of the CUDA back end's platform.cuh: lets g++ compile the shipped kernels, for the host to run.
#include <cuda_runtime.h>
#define QUALIFIERS static inline
#include <curand_kernel.h>

#include <bit>
#include <functional>

#undef __launch_bounds__
#define __launch_bounds__(...)
#define LYAPSIM_THRUST_ON(stream) (stand_in::begin_thrust(stream), thrust::device)

namespace stand_in {

extern uint3 thread_index, block_index;
extern dim3 block_size;

void* shared_memory();
void block_barrier();
void warp_barrier();
unsigned ballot(unsigned mask, bool vote);
double from_other_lane(double x, int bits);

// Thrust's host system runs at once, so what the stream holds must run first. As Thrust does on a GPU, this
// throws any error that is still set.
void begin_thrust(cudaStream_t stream);

cudaError_t launch(const void* kernel, unsigned blocks, unsigned threads, std::size_t shared_bytes, cudaStream_t stream,
                   std::function<void()> body);

}  // namespace stand_in

#define threadIdx stand_in::thread_index
#define blockIdx stand_in::block_index
#define blockDim stand_in::block_size
#define __syncthreads stand_in::block_barrier
#define __syncwarp stand_in::warp_barrier
#define __ballot_sync stand_in::ballot
#define __popc __builtin_popcount
#define __clz __builtin_clz
#define __umulhi(a, b) static_cast<unsigned>(std::uint64_t{a} * (b) >> 32U)
#define __ffs __builtin_ffs
#define __double2hiint(x) static_cast<int>(std::bit_cast<std::int64_t>(x) >> 32)
#define __double2loint(x) static_cast<int>(std::bit_cast<std::int64_t>(x))
#define __hiloint2double(high, low) std::bit_cast<double>(std::int64_t{high} << 32 | static_cast<unsigned>(low))
#define atomicOr(place, bits) __atomic_fetch_or(place, bits, __ATOMIC_RELAXED)
#define atomicAdd(place, term) __atomic_fetch_add(place, term, __ATOMIC_RELAXED)
#define atomicCAS(place, expected, value) __sync_val_compare_and_swap(place, expected, value)
#define atomicMax(place, value) (*(place) = std::max(*(place), value))
#define atomicExch(place, value) __atomic_exchange_n(place, value, __ATOMIC_RELAXED)

namespace lyapsim::cuda {

template <class Number>
Number* shared_memory() {
  return static_cast<Number*>(stand_in::shared_memory());
}

inline constexpr std::identity kept, kept_shared, kept_global, after_loads;
using stand_in::from_other_lane;
inline void meet_other_warps() { __syncthreads(); }
inline void begin_loads() {}
inline void side_by_side(double& /*a*/, double& /*b*/, double& /*c*/, double& /*d*/) {}

template <class Argument>
cudaError_t launch_kernel(void (*kernel)(Argument), unsigned blocks, unsigned threads, std::size_t shared_bytes,
                          cudaStream_t stream, Argument argument) {
  static_assert(sizeof(Argument) <= 4096 && std::is_trivially_copyable_v<Argument>);
  return stand_in::launch(reinterpret_cast<const void*>(kernel), blocks, threads, shared_bytes, stream,
                          [=] { kernel(argument); });
}

}  // namespace lyapsim::cuda
