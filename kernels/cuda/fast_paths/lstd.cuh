#pragma once

#include <platform.cuh>

#include "kernels/cuda/device/launch.hpp"
#include "kernels/fast_paths/counting_lstd.hpp"

namespace lyapsim::cuda {

// CountingLstd, for a team whose threads count a launch's steps side by side. Whole numbers add up exactly in any
// order.
template <class Space>
class ParallelLstd : public CountingLstd<Space> {
  using Team = typename Space::Team;
  static constexpr int kMostOutcomes = 8192;  // whose counts fit in any GPU's shared memory

 public:
  using CountingLstd<Space>::CountingLstd;

  // With room to align it.
  static LYAPSIM_PORTABLE std::int64_t scratch_bytes(const FeatureModel& model) {
    return model.outcome_count > kMostOutcomes ? 0 : sizeof(double) + model.outcome_count * sizeof(int);
  }

  // Takes the rest of the launch if steps only count, and returns the first step that it has not taken.
  __device__ __forceinline__ int take_ahead(const Launch<FeatureModel>& launch, int own, int step, double /*n*/,
                                            std::int32_t /*outcome*/, double* scratch) const {
    const int outcomes = launch.model.outcome_count;
    if (outcomes > kMostOutcomes || this->counting_[0] == 0) return step;
    int* const hits = reinterpret_cast<int*>(scratch);
    Team::each(outcomes, [&](int k) { hits[k] = 0; });
    Team::each(launch.step_count - step, [&](int k) { atomicAdd(hits + *launch.path.at(own, step + k), 1); });
    this->counts_ += lazy<Team>([hits](int k) { return static_cast<double>(hits[k]); });
    return launch.step_count;
  }
};

}  // namespace lyapsim::cuda
