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

// What the outcome of a draw holds.
template <Target kTarget>
class Samples {
 public:
  static constexpr bool kBootstraps = kTarget == Target::bootstrapped;

  explicit Samples(const FeatureJob& job)
      : rows_(job.fast_tables->features),
        data_(job.fast_tables->data),
        response_(DataRows::response_at(job.model.dimension)) {}

  [[nodiscard]] const double* own(std::int64_t outcome) const {
    return kBootstraps ? rows_[outcome].own : data_[outcome];
  }
  [[nodiscard]] const double* next(std::int64_t outcome) const { return rows_[outcome].next; }
  // If it bootstraps, the discount follows.
  [[nodiscard]] const double* reward(std::int64_t outcome) const {
    return kBootstraps ? &rows_[outcome].reward : data_[outcome] + response_;
  }

 private:
  const FeatureRows* rows_;
  DataRows data_;
  std::int64_t response_;
};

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
