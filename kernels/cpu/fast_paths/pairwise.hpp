#pragma once

#include <limits>

#include "kernels/cpu/fast_paths/pair_values.hpp"
#include "kernels/cpu/fast_paths/row.hpp"
#include "kernels/fast_paths/drifting_nesa.hpp"
#include "kernels/rules/noise_sum.hpp"
#include "kernels/rules/sa.hpp"
#include "kernels/rules/watkins.hpp"

// Fast loops of the rules whose step costs O(1), across the lanes of a group. Gathering and scattering are most of
// their work, so they move two numbers at a time: see PairwiseOutcome.
namespace lyapsim::cpu::HWY_NAMESPACE {

// A sample as a pairwise rule sees it. `best` is the greedy pair's value of θ, and its second number.
struct PairwiseSample {
  PairValues own, best;
  Pack reward, discount;

  [[nodiscard]] Pack temporal_difference(Pack value) const { return hn::MulAdd(discount, best.first, reward) - value; }
};

struct PairVectors {
  double *first, *second;
};

// Each of these finds the two vectors that its rule keeps, gives a pair's θ from its two numbers, and takes a step.
struct PairwiseSa {
  static PairVectors vectors(const TabularJob& job, int lane) {
    double* const theta = attach<Sa::Update>(job, lane).theta.slots();
    return {theta, theta};
  }
  static Pack value(const PairValues& both, const Step<double>& /*step*/) { return both.first; }
  static PairValues step(const PairwiseSample& sample, const Step<double>& step, const Setup<double>& /*setup*/) {
    const Pack theta = sample.own.first + all(step.alpha) * sample.temporal_difference(sample.own.first);
    return {theta, theta};
  }
};

template <bool kHarmonic>
struct PairwiseWatkins : PairwiseSa {
  static PairVectors vectors(const TabularJob& job, int lane) {
    const auto update = attach<Watkins::Update>(job, lane);
    return {update.theta.slots(), update.visits.slots()};
  }
  static PairValues step(const PairwiseSample& sample, const Step<double>& /*step*/, const Setup<double>& setup) {
    const Pack visits = sample.own.second + all(1);
    return {sample.own.first + size_at(visits, setup.per_visit) * sample.temporal_difference(sample.own.first), visits};
  }

  // A power is taken lane by lane, since that of vectors differs from the rule's in its last bits.
  static Pack size_at(Pack visits, const VisitSteps<double>& sizes) {
    if (kHarmonic) return all(sizes.gain) / (visits + all(sizes.offset));
    Lanes each;
    store(each.lane, visits);
    return merge_pack([&](int l) { return all(sizes.at<OwnTeam<double>>(each.lane[l])); });
  }
};

struct PairwiseNesa {
  static PairVectors vectors(const TabularJob& job, int lane) {
    const auto update = attach<DriftingNesa>(job, lane);
    return {update.base.slots(), update.delta.slots()};
  }
  static Pack value(const PairValues& line, const Step<double>& step) {
    return hn::MulAdd(all(step.n - 1), line.second, line.first);
  }
  static PairValues step(const PairwiseSample& sample, const Step<double>& step, const Setup<double>& setup) {
    const Pack theta = value(sample.own, step);
    const Pack A_delta = sample.discount * sample.best.second - sample.own.second;
    const Pack slope =
        sample.own.second + all(setup.zeta) * (A_delta + all(step.alpha) * sample.temporal_difference(theta));
    return {hn::NegMulAdd(all(step.n - 1), slope, theta), slope};
  }
};

struct PairwiseNoiseSum : PairwiseSa {
  static PairVectors vectors(const TabularJob& job, int lane) {
    const auto update = attach<NoiseSum::Update>(job, lane);
    return {update.solution.theta.slots(), update.theta.slots()};
  }
  static PairValues step(const PairwiseSample& sample, const Step<double>& /*step*/, const Setup<double>& /*setup*/) {
    return {sample.own.first, sample.own.second + sample.temporal_difference(sample.own.first)};
  }
};

template <class Pairwise>
class PairwiseLoop {
 public:
  static std::int64_t scratch(const TabularJob& job) {
    return first_values(job.model.states, job.model.max_actions) / kLanes;
  }

  // An action that a state lacks has the value −∞.
  LYAPSIM_FLATTEN static void enter(const TabularJob& job, Lanes* scratch) {
    constexpr double kLowest = -std::numeric_limits<double>::infinity();
    for (std::int64_t k = 0, end = PairwiseLoop::scratch(job); k < end; ++k)
      scratch[k] = {{kLowest, 0, kLowest, 0, kLowest, 0, kLowest, 0}};
    exchange(job, scratch, [](double& kept, double& working) { working = kept; });
  }

  LYAPSIM_FLATTEN static void leave(const TabularJob& job, Lanes* scratch) {
    exchange(job, scratch, [](double& kept, double& working) { kept = working; });
  }

  static void run(const TabularJob& job, const StepBlock<double>& step_block) {
    with_constant<1, kMostUnrolledActions + 1>(job.model.max_actions,
                                               [&](auto actions) { take<actions>(job, step_block); });
  }

 private:
  static constexpr int kMostUnrolledActions = 4;

  // A vector's lanes take their whole step before the next vector's, which leaves registers for their addresses.
  template <int kActions>
  [[gnu::noinline]] LYAPSIM_FLATTEN static void take(const TabularJob& job, const StepBlock<double>& step_block) {
    const PairwiseOutcome* const outcomes = job.fast_tables->pairwise;
    const Setup<double> setup = job.setup;
    const int actions = kActions <= kMostUnrolledActions ? kActions : job.model.max_actions;
    double* const values = numbers(step_block.scratch);
    const Draws* draws = step_block.path;
    for (const Step<double>*step = step_block.steps, *const end = step + step_block.count; step != end;
         ++step, ++draws) {
      const Step<double> sizes = *step;
      unrolled<kParts>([&](std::int64_t p) {
        const auto lane = [&](std::int64_t l) { return values + (p * kWidth + l) * kLanes; };
        std::int64_t own[kWidth];
        std::int64_t next[kWidth];
        const PairValues given = gather_values([&](int l) {
          const PairwiseOutcome& o = outcomes[draws->lane[p * kWidth + l]];
          own[l] = o.own, next[l] = o.next;
          return &o.reward;
        });
        const auto of_action = [&](int a) {
          PairValues both = gather_values([&](int l) { return lane(l) + values_offset(a) + next[l]; });
          return PairValues{Pairwise::value(both, sizes), both.second};
        };
        PairValues best = of_action(0);
        each_later_action(actions, [&](int a) {
          PairValues other = of_action(a);
          best = {hn::Max(other.first, best.first),
                  hn::IfThenElse(other.first > best.first, other.second, best.second)};
        });
        const auto own_values = [&](int l) { return lane(l) + own[l]; };
        scatter_values(Pairwise::step({gather_values(own_values), best, given.first, given.second}, sizes, setup),
                       own_values);
      });
    }
  }

  template <class Copy>
  static void exchange(const TabularJob& job, Lanes* scratch, Copy copy) {
    const TabularModel<double>& model = job.model;
    for (int l = 0; l < kLanes; ++l) {
      const PairVectors kept = Pairwise::vectors(job, l);
      for (int state = 0; state < model.states; ++state) {
        double* const values = reinterpret_cast<double*>(scratch + l) + first_values(state, model.max_actions);
        for (int a = 0, pair = model.first_pair[state]; pair < model.first_pair[state + 1]; ++a, ++pair) {
          copy(kept.first[pair], values[values_offset(a)]);
          copy(kept.second[pair], values[values_offset(a) + 1]);
        }
      }
    }
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
