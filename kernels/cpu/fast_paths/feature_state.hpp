#pragma once

#include "kernels/cpu/fast_paths/row.hpp"
#include "kernels/rules/averaged.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

using FeatureJob = Job<FeatureTables>;

// With the bits of FeatureSpace's.
template <class Width>
inline hn::Vec<Width> sigmoid(Width width, hn::Vec<Width> x) {
  const auto one = hn::Set(width, 1);
  return one / (one + bounded_exp(width, hn::Neg(x)));
}

// Where Sa::Update, or Averaged::Update, keeps its vectors among a group's slots.
template <bool kAveraged>
struct FeatureState {
  using Rule = std::conditional_t<kAveraged, Averaged, Sa>;

  explicit FeatureState(const FeatureJob& job) {
    Arena<LaneTeam> arena(job.state);
    const typename Rule::template Update<FeatureSpace<LaneTeam>> update(job.model, job.setup, arena);
    answer = iterate = update.theta.slots();
    if constexpr (kAveraged) iterate = update.inner.theta.slots();
  }

  Lanes *answer, *iterate;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
