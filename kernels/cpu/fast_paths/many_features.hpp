#pragma once

#include <algorithm>

#include "kernels/cpu/fast_paths/feature_state.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// `sa` and `averaged` on regression and TD(0). Vectors run along θ, so that a row of features is used as it is stored.
// Four replications share a pass, which makes one step's move and forms the next step's prediction. Their scalar work
// is then one vector's. A prediction adds its terms in another order than the rule, so observed steps come here too.
template <bool kAveraged, Target kTarget>
class ManyFeaturesLoop {
  using State = FeatureState<kAveraged>;
  using FourTag = hn::FixedTag<double, 4>;
  using Four = hn::Vec<FourTag>;

 public:
  static std::int64_t scratch(const FeatureJob& job) { return kVectors * length_of(job); }

  LYAPSIM_FLATTEN static void enter(const FeatureJob& job, Lanes* scratch) {
    std::fill_n(scratch, ManyFeaturesLoop::scratch(job), Lanes{});
    exchange(job, scratch, [](double& kept, double& working) { working = kept; });
  }

  LYAPSIM_FLATTEN static void leave(const FeatureJob& job, Lanes* scratch) {
    exchange(job, scratch, [](double& kept, double& working) { kept = working; });
  }

  static void run(const FeatureJob& job, const StepBlock<double>& step_block) { take(job, step_block); }

  LYAPSIM_FLATTEN static void advance(const FeatureJob& job, const StepBlock<double>& step_block,
                                      const Observation* out) {
    const State kept(job);
    if (out != nullptr) std::copy_n(kept.answer, job.model.dimension, out->theta);
    enter(job, step_block.scratch);
    const LastMoves moves = take(job, step_block);
    leave(job, step_block.scratch);
    for (int i = 0; out != nullptr && i < job.model.dimension; ++i) {
      for (int l = 0; l < kLanes; ++l) {
        const double move = moves.at(l) * Samples<kTarget>(job).own(step_block.path->lane[l])[i];
        out->increment[i].lane[l] =
            kAveraged ? step_block.steps->weight * (kept.iterate[i].lane[l] - out->theta[i].lane[l]) : move;
      }
      out->theta[i] = kept.answer[i];
    }
  }

 private:
  static constexpr std::int64_t kVectors = kAveraged ? 2 : 1;
  using LastMoves = std::array<double, kLanes>;

  static std::int64_t length_of(const FeatureJob& job) { return padded_length(job.model.dimension); }

  // Each half of the group has four coordinates of its four iterates, then of their means, and then the next four.
  template <class Copy>
  static void exchange(const FeatureJob& job, Lanes* scratch, Copy copy) {
    const State kept(job);
    for (std::int64_t i = 0; i < job.model.dimension; ++i) {
      for (std::int64_t l = 0; l < kLanes; ++l) {
        double* const working =
            numbers(scratch) + 4 * kVectors * (l / 4 * length_of(job) + i / 4 * 4) + l % 4 * 4 + i % 4;
        copy(kept.iterate[i].lane[l], working[0]);
        if (kAveraged) copy(kept.answer[i].lane[l], working[16]);
      }
    }
  }

  // The latest step of four replications, which moves each by a multiple of its row of features.
  struct Moves {
    Four multiples = hn::Zero(FourTag());
    const double* rows[4]{};
  };

  [[gnu::noinline]] LYAPSIM_FLATTEN static LastMoves take(const FeatureJob& job, const StepBlock<double>& step_block) {
    const std::int64_t length = length_of(job);
    const Samples<kTarget> samples(job);
    const auto [path, noise, steps, count, scratch] = step_block;
    Moves moves[2];
    const auto take_passes = [&, path = path, steps = steps,
                              working = numbers(scratch)]<bool kMoves, bool kPredicts, int kMeans>(std::int64_t k) {
      unrolled<2>([&](std::int64_t half) {
        pass<kMoves, kPredicts, static_cast<int>(kAveraged) * kMeans>(
            working + 4 * kVectors * half * length, length, samples, path + k, 4 * half, steps + k, moves[half]);
      });
    };
    take_passes.template operator()<false, true, 0>(0);
    std::int64_t k = 1;
    for (; k + 1 < count; k += 2) {
      take_passes.template operator()<true, true, 0>(k);
      take_passes.template operator()<true, true, 2>(k + 1);
    }
    if (k < count) take_passes.template operator()<true, true, 1>(k);
    take_passes.template operator()<true, false, 1>(count);
    LastMoves last{};
    unrolled<2>([&](int half) { hn::StoreU(moves[half].multiples, FourTag(), &last.at(4 * half)); });
    return last;
  }

  // Moves by the step before this one, and then finds this one's move. The mean takes in the last `kMeans` iterates:
  // two in every other pass halve its loads and stores, and change no bit.
  template <bool kMoves, bool kPredicts, int kMeans>
  static void pass(double* working, std::int64_t length, const Samples<kTarget>& samples, const Draws* draws,
                   std::int64_t lane, const Step<double>* step, Moves& moves) {
    constexpr bool kBootstraps = kPredicts && Samples<kTarget>::kBootstraps;
    const FourTag four;
    Moves earlier = moves;
    const double *next[4]{}, *reward[4]{};
    Four sums[4], multiple[4], discount[4];
    unrolled<4>([&](int l) {
      if (kMoves && Samples<kTarget>::kBootstraps)  // which needs its registers, and so looks the row up again
        earlier.rows[l] = samples.own(draws[-1].lane[lane + l]);
      if (kPredicts) {
        const std::int64_t outcome = draws->lane[lane + l];
        moves.rows[l] = in_register(samples.own(outcome));
        if (kBootstraps) next[l] = samples.next(outcome), reward[l] = samples.reward(outcome);
      }
      const Four all_four = earlier.multiples;
      const Four half =
          l < 2 ? hn::ConcatLowerLower(four, all_four, all_four) : hn::ConcatUpperUpper(four, all_four, all_four);
      multiple[l] = l % 2 == 0 ? hn::InterleaveLower(four, half, half) : hn::InterleaveUpper(four, half, half);
      discount[l] = hn::Set(four, kBootstraps ? reward[l][1] : 0);
      sums[l] = hn::Zero(four);
    });
    const Four weight = hn::Set(four, kMeans > 0 ? step[-1].weight : 0);
    const Four earlier_weight = hn::Set(four, kMeans > 1 ? step[-2].weight : 0);
    const std::int64_t end = each_four(length, [&](std::int64_t i) {
      unrolled<4>([&](std::int64_t l) {
        double* const own = working + 4 * (kVectors * i + l);
        const Four before = hn::Load(four, own);
        Four theta = before;
        if constexpr (kMoves)
          hn::Store(theta = hn::MulAdd(multiple[l], hn::Load(four, earlier.rows[l] + i), theta), four, own);
        if constexpr (kMeans > 0) {
          Four mean = hn::Load(four, own + 16);
          if (kMeans > 1) mean = hn::MulAdd(earlier_weight, before - mean, mean);
          hn::Store(hn::MulAdd(weight, theta - mean, mean), four, own + 16);
        }
        if constexpr (kPredicts) {
          Four features = hn::Load(four, moves.rows[l] + i);
          if (kBootstraps) features = hn::NegMulAdd(discount[l], hn::Load(four, next[l] + i), features);
          sums[l] = hn::MulAdd(theta, features, sums[l]);
        }
      });
    });
    if constexpr (kPredicts) {
      if (!kBootstraps) unrolled<4>([&](int l) { reward[l] = moves.rows[l] + end; });
      moves.multiples = hn::Set(four, step->alpha) * (firsts_of(reward) - prediction(sums));
    }
  }

  // Calls body(0), body(4), …, and returns the length. A regression has registers to spare for unrolling the first few.
  template <class Body>
  static std::int64_t each_four(std::int64_t length, Body body) {
    constexpr std::int64_t kUnrolled = Samples<kTarget>::kBootstraps ? 0 : kFewFeatures / 4;
    unrolled<kUnrolled>([&](std::int64_t k) { body(4 * k); });
    std::int64_t i = 4 * kUnrolled;
    do {
      body(i);
    } while ((i = in_register(i + 4)) < length);
    return i;
  }

  // Hides how a value came about. The compiler would otherwise work out further addresses from it, and spill them.
  template <class Value>
  static Value in_register(Value x) {
    if constexpr (!Samples<kTarget>::kBootstraps) asm("" : "+r"(x));
    return x;
  }

  static Four firsts_of(const double* const* at) {
    const hn::Half<FourTag> two;
    const auto both = [&](int l) { return hn::InterleaveLower(two, hn::Load(two, at[l]), hn::Load(two, at[l + 1])); };
    return hn::Combine(FourTag(), both(2), both(0));
  }

  static Four prediction(const Four* sums) {
    const FourTag four;
    const auto halved = [&](int l) {
      return hn::InterleaveLower(four, sums[l], sums[l + 1]) + hn::InterleaveUpper(four, sums[l], sums[l + 1]);
    };
    const Four score =
        hn::ConcatUpperLower(four, halved(2), halved(0)) + hn::ConcatLowerUpper(four, halved(2), halved(0));
    return kTarget == Target::logistic ? sigmoid(four, score) : score;
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
