#pragma once

#include "kernels/cpu/generic/lanes.hpp"

// Gathers and scatters two neighbouring numbers of each lane at once, which halves the loads and stores.
namespace lyapsim::cpu::HWY_NAMESPACE {

struct PairValues {
  Pack first, second;
};

// The values of every other lane from `lane` on, as many as fill a vector.
template <class Width, class Address>
inline hn::Vec<Width> load_alternate(Width width, int lane, Address address) {
  if constexpr (hn::MaxLanes(width) == 2) {
    return hn::Load(width, address(lane));
  } else {
    const hn::Half<Width> half;
    return hn::Combine(width, load_alternate(half, lane + hn::MaxLanes(half), address),
                       load_alternate(half, lane, address));
  }
}

template <class Width, class Address>
inline void store_alternate(hn::Vec<Width> values, Width width, int lane, Address address) {
  if constexpr (hn::MaxLanes(width) == 2) {
    hn::Store(values, width, address(lane));
  } else {
    const hn::Half<Width> half;
    store_alternate(hn::LowerHalf(half, values), half, lane, address);
    store_alternate(hn::UpperHalf(half, values), half, lane + hn::MaxLanes(half), address);
  }
}

template <class Address>
inline PairValues gather_values(Address address) {
  const Pack even = load_alternate(Tag(), 0, address);
  const Pack odd = load_alternate(Tag(), 1, address);
  return {hn::InterleaveLower(Tag(), even, odd), hn::InterleaveUpper(Tag(), even, odd)};
}

template <class Address>
inline void scatter_values(const PairValues& both, Address address) {
  store_alternate(hn::InterleaveLower(Tag(), both.first, both.second), Tag(), 0, address);
  store_alternate(hn::InterleaveUpper(Tag(), both.first, both.second), Tag(), 1, address);
}

}  // namespace lyapsim::cpu::HWY_NAMESPACE
