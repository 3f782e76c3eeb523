#pragma once

#include "kernels/core/generated/arguments.hpp"
#include "kernels/core/generated/arithmetic.hpp"

// Each statement of a step is made for all parts of a group, so that one's work fills the other's waits.
#define LYAPSIM_PARTS LYAPSIM_UNROLL for (int p = 0; p < kParts; ++p)

// What surrounds a generated step.
namespace lyapsim::generated {

// One part's share of an array, from this entry on.
template <class Frame>
LYAPSIM_INLINE Slots part_of(const Frame& /*frame*/, const double* array, long long entry, Place part) {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): draws are only read.
  return {const_cast<double*>(array) + entry * Frame::kStride + part * kWidth, Frame::kStride};
}

// Takes a group of the CPU's replications through the steps. Their small states stay in `local` for the whole time.
template <class Step>
LYAPSIM_INLINE void take_steps(const Arguments& arguments) {
  constexpr int kParts = Arguments::kLanes / kWidth;
  const Arguments own = arguments;
  const Step step(own.tables);
  Real local[kParts][Step::kLocals + 1];
  Step::template load<kParts>(own, local);
  for (Place k = 0; k < own.steps; ++k) step.template take<kParts>(own, k, local);
  Step::template store<kParts>(own, local);
}

#ifdef LYAPSIM_ACROSS_SETTINGS
// Each part is one replication.
LYAPSIM_INLINE SampledIndex outcome_at(const Arguments& a, Place step, Place part) {
  return {a.outcomes[step * Arguments::kLanes + part]};
}
#else
LYAPSIM_INLINE Index outcome_at(const Arguments& a, Place step, Place part) {
  Index index;
  LYAPSIM_UNROLL
  for (int l = 0; l < kWidth; ++l) index.lane[l] = a.outcomes[step * Arguments::kLanes + part * kWidth + l];
  return index;
}
#endif

LYAPSIM_INLINE SharedIndex multiple_of(SharedIndex at, Place factor) { return {at.place * factor}; }
LYAPSIM_INLINE Index multiple_of(Index at, Place factor) {
  LYAPSIM_UNROLL
  for (Place& place : at.lane) place *= factor;
  return at;
}

LYAPSIM_INLINE void gather_two(const double* table, SharedIndex at, Place offset, Real& first, Real& second) {
  first = gather(table, at, offset);
  second = gather(table, at, offset + 1);
}

// Two neighbours in a table. Loading both at once, and sorting them afterwards, takes half the instructions. On a GPU,
// the first must be at an even place.
LYAPSIM_INLINE void gather_two(const double* table, const Index& at, Place offset, Real& first, Real& second) {
#ifdef __CUDACC__
  struct alignas(16) Two {
    double first, second;
  };
  const Two two = *reinterpret_cast<const Two*>(table + at.lane[0] + offset);
  first = loaded(two.first), second = loaded(two.second);
#elif LYAPSIM_WIDTH == 4 && (defined(__clang__) || __GNUC__ >= 12)
  typedef double Two __attribute__((vector_size(16), aligned(8), may_alias));
  const auto two = [&](int lane) { return *reinterpret_cast<const Two*>(table + at.lane[lane] + offset); };
#ifdef __clang__
  const Real even = __builtin_shufflevector(two(0), two(2), 0, 1, 2, 3);
  const Real odd = __builtin_shufflevector(two(1), two(3), 0, 1, 2, 3);
#else
  const Real even = __builtin_ia32_vinsertf128_pd256(__builtin_ia32_pd256_pd(two(0)), two(2), 1);
  const Real odd = __builtin_ia32_vinsertf128_pd256(__builtin_ia32_pd256_pd(two(1)), two(3), 1);
#endif
  first = __builtin_shufflevector(even, odd, 0, 4, 2, 6);
  second = __builtin_shufflevector(even, odd, 1, 5, 3, 7);
#else
  first = gather(table, at, offset);
  second = gather(table, at, offset + 1);
#endif
}

}  // namespace lyapsim::generated
