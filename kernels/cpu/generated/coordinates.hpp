#pragma once

#include "kernels/core/generated/steps.hpp"

// For steps whose long arrays are worked on with vectors across coordinates. Such a statement is made for each lane l
// of a part, and its vectors hold that lane's entries from i on. All other statements have a lane in each entry of a
// vector, as in any step.
#define LYAPSIM_LANES LYAPSIM_UNROLL for (int l = 0; l < kWidth; ++l)

namespace lyapsim::generated {

static_assert(kWidth == 4, "The partial sums of a long dot product fill one vector.");

// An array in which lane l has its entry k at k·kStride + l·kApart.
template <Place kStride, Place kApart>
struct Spaced {
  struct Entry {
    double* first;
    LYAPSIM_INLINE void operator=(Real x) const { LYAPSIM_LANES first[l * kApart] = x[l]; }
  };

  double* first;

  LYAPSIM_INLINE Entry operator[](Place k) const { return {first + k * kStride}; }
  [[nodiscard]] LYAPSIM_INLINE double& at(int l, Place k) const { return first[k * kStride + l * kApart]; }
};

LYAPSIM_INLINE Spaced<Arguments::kLanes, 1> spaced(const Slots& array) { return {array.first}; }
LYAPSIM_INLINE Spaced<kWidth, 1> spaced(Real* locals) { return {reinterpret_cast<double*>(locals)}; }
// NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): tables are only read.
LYAPSIM_INLINE Spaced<1, 0> spaced(const double* table) { return {const_cast<double*>(table)}; }
template <Place kStride, Place kApart>
LYAPSIM_INLINE Spaced<kStride, kApart> spaced(Spaced<kStride, kApart> array) {
  return array;
}

// In these slots of the scratch, each lane has its entries side by side.
template <Place kSlots>
LYAPSIM_INLINE Spaced<1, kSlots> contiguous(const Arguments& a, Place first, Place part) {
  return {a.scratch + first * Arguments::kLanes + part * kWidth * kSlots};
}

// One lane's number or array, in all lanes.
LYAPSIM_INLINE Real of_lane(Real x, int l) { return all(x[l]); }
template <Place kStride, Place kApart>
LYAPSIM_INLINE Spaced<kStride, 0> of_lane(Spaced<kStride, kApart> array, int l) {
  return {&array.at(l, 0)};
}

LYAPSIM_INLINE Real counting_from(Place first) { return all(static_cast<double>(first)) + Real{0, 1, 2, 3}; }
LYAPSIM_INLINE Place place_in(const Index& at, int l) { return at.lane[l]; }
LYAPSIM_INLINE Place place_in(SharedIndex at, int /*l*/) { return at.place; }

template <Place kStride, Place kApart, class At>
LYAPSIM_INLINE Real gather(Spaced<kStride, kApart> array, const At& at, Place offset) {
  return by_lane([&](int l) { return array.at(l, place_in(at, l) + offset); });
}
template <Place kStride, Place kApart, class At>
LYAPSIM_INLINE void scatter(Spaced<kStride, kApart> array, const At& at, Place offset, Real x) {
  LYAPSIM_LANES array.at(l, place_in(at, l) + offset) = x[l];
}
template <Place kStride, Place kApart>
LYAPSIM_INLINE Real entry_of(Spaced<kStride, kApart> array, Place k) {
  return gather(array, SharedIndex{k}, 0);
}

typedef double Unaligned __attribute__((vector_size(8 * kWidth), aligned(8), may_alias));

// This many of a lane's entries, and then zeros.
template <int kEntries, Place kStride, Place kApart>
LYAPSIM_INLINE Real entries_of(Spaced<kStride, kApart> array, int l, Place first) {
  if constexpr (kEntries == kWidth && kStride == 1) return *reinterpret_cast<const Unaligned*>(&array.at(l, first));
  return by_lane([&](int k) { return k < kEntries ? array.at(l, first + k) : 0; });
}

template <int kEntries, Place kStride, Place kApart>
LYAPSIM_INLINE void set_entries(Spaced<kStride, kApart> array, int l, Place first, Real x) {
  if constexpr (kEntries == kWidth && kStride == 1) {
    *reinterpret_cast<Unaligned*>(&array.at(l, first)) = x;
  } else {
    LYAPSIM_UNROLL
    for (int k = 0; k < kEntries; ++k) array.at(l, first + k) = x[k];
  }
}

// Lane l of the result is the total of the partial sums in vector l, which meet in halves.
LYAPSIM_INLINE Real total_of_each(const Real* sums) {
  const auto halved = [](Real x, Real y) { return Real{x[0], x[1], y[0], y[1]} + Real{x[2], x[3], y[2], y[3]}; };
  const Real even = halved(sums[0], sums[2]);
  const Real odd = halved(sums[1], sums[3]);
  return Real{even[0], odd[0], even[2], odd[2]} + Real{even[1], odd[1], even[3], odd[3]};
}

}  // namespace lyapsim::generated
