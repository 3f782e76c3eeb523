#pragma once

#include "kernels/cpu/fast_paths/feature_state.hpp"
#include "kernels/cpu/fast_paths/pair_values.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// `sa` and `averaged` on regression and TD(0), across the lanes of a group. With its size known to the compiler, θ
// stays in registers, and features are gathered two at a time.
template <bool kAveraged, Target kTarget>
class FewFeaturesLoop {
 public:
  static std::int64_t scratch(const FeatureJob& /*job*/) { return 0; }

  static void run(const FeatureJob& job, const StepBlock<double>& step_block) {
    with_constant<1, kFewFeatures / 2>((job.model.dimension + 1) / 2,
                                       [&](auto twos) { take<2 * twos>(job, step_block); });
  }

 private:
  template <int kSize>
  [[gnu::noinline]] LYAPSIM_FLATTEN static void take(const FeatureJob& job, const StepBlock<double>& step_block) {
    const FeatureState<kAveraged> kept(job);
    const bool has_last = job.model.dimension == kSize;
    const auto each_feature = [has_last](auto body) {
      unrolled<kSize - 1>(body);
      if (has_last) body(kSize - 1);
    };
    LaneReal theta[kSize], mean[kSize];
    theta[kSize - 1] = mean[kSize - 1] = 0;
    each_feature([&](int i) { theta[i] = LaneTeam::load(kept.iterate, i), mean[i] = LaneTeam::load(kept.answer, i); });
    const Samples<kTarget> samples(job);
    const Draws* draws = step_block.path;
    for (const Step<double>*step = step_block.steps, *const end = step + step_block.count; step != end;
         ++step, ++draws) {
      LaneReal phi[kSize], reward, prediction = 0;
      const auto predict = [&](std::int64_t p) {
        const std::int32_t* const outcome = draws->lane + p * kWidth;
        PairValues given{};
        if (samples.kBootstraps || has_last) given = gather_values([&](int l) { return samples.reward(outcome[l]); });
        Pack& sum = prediction.part[p];
        unrolled<kSize / 2>([&](std::int64_t two) {
          PairValues own = gather_values([&](int l) { return samples.own(outcome[l]) + 2 * two; });
          phi[2 * two].part[p] = own.first, phi[2 * two + 1].part[p] = own.second;
          if constexpr (kTarget == Target::bootstrapped) {
            const PairValues next = gather_values([&](int l) { return samples.next(outcome[l]) + 2 * two; });
            own = {own.first - given.second * next.first, own.second - given.second * next.second};
          }
          sum = hn::MulAdd(own.first, theta[2 * two].part[p], sum);
          if (2 * two + 2 < kSize || has_last) sum = hn::MulAdd(own.second, theta[2 * two + 1].part[p], sum);
        });
        reward.part[p] = samples.kBootstraps || has_last ? given.first : phi[kSize - 1].part[p];
      };
      const auto move = [&](std::int64_t p) {
        const Pack multiple = all(step->alpha) * (reward.part[p] - prediction.part[p]);
        each_feature([&](int i) {
          theta[i].part[p] += multiple * phi[i].part[p];
          if (kAveraged) mean[i].part[p] += all(step->weight) * (theta[i].part[p] - mean[i].part[p]);
        });
      };
      if constexpr (kTarget == Target::logistic) {  // whose long waits overlap only if they stand side by side
        unrolled<kParts>(predict);
        prediction = by_part([&](int p) { return sigmoid(Tag(), prediction.part[p]); });
        unrolled<kParts>(move);
      } else {
        unrolled<kParts>([&](int p) { predict(p), move(p); });
      }
    }
    each_feature([&](int i) {
      LaneTeam::store(kept.iterate, i, theta[i]);
      if (kAveraged) LaneTeam::store(kept.answer, i, mean[i]);
    });
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
