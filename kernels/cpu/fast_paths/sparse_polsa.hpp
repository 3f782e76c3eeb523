#pragma once

#include <algorithm>
#include <bit>
#include <limits>

#include "kernels/cpu/fast_paths/compiled_counts.hpp"
#include "kernels/cpu/fast_paths/polsa_state.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// PolSA and PolSA-D across the lanes of a group. With C the discounted counts and y = CΔθ, a step is
//
//   PolSA    Δθ += (ζ/n)(y − visits·Δθ) + ζαf        PolSA-D    Δθ += ζ(y/visits − Δθ) + ζnαf/visits
//
// One pass does that and moves θ, but for the term in f, the push, which follows. That rounds differently from the
// rule, so observed steps come here too.
template <bool kScaled>
class SparsePolsa : PairSlot {
  using State = PolsaState<kScaled, LaneTeam>;

 public:
  static std::int64_t scratch(const TabularJob& job) {
    return job.model.dimension * kSlotsOfPair + LiveCounts::scratch(job);
  }

  LYAPSIM_FLATTEN static void enter(const TabularJob& job, Lanes* scratch) {
    exchange(job, scratch, [](Lanes& kept, Lanes& working) { working = kept; });
  }

  LYAPSIM_FLATTEN static void leave(const TabularJob& job, Lanes* scratch) {
    exchange(job, scratch, [](Lanes& kept, Lanes& working) { kept = working; });
  }

  LYAPSIM_FLATTEN static void run(const TabularJob& job, const StepBlock<double>& step_block) {
    Lanes* const kept = State(job, job.state).counts;
    const CompiledPass::Function code =
        job.pass->function(step_block.steps[0].n, {job.model, kept, kWidth, kind_of_pass(job)});
    const CompiledCounts counts(job, kept, room_for_counts(job, step_block), code);
    take_by_loops(job, step_block, code != nullptr ? take(job, step_block, counts, 0) : 0);
  }

  LYAPSIM_FLATTEN static void advance(const TabularJob& job, const StepBlock<double>& step_block,
                                      const Observation* out) {
    enter(job, step_block.scratch);
    take_by_loops(job, step_block, 0);
    leave(job, step_block.scratch);
    const State kept(job, job.state);
    for (int i = 0; out != nullptr && i < job.model.dimension; ++i) {
      out->theta[i] = kept.theta[i];
      out->increment[i] = kept.delta[i];
    }
  }

 private:
  // No coordinate of Δθ is larger than `largest_move`, and no greedy action changes before those bounds add up to
  // `margin`.
  struct Certificate {
    LaneReal largest_move, margin;
  };

  // No margin is larger, so a product of Δθ is finite while some is left.
  static constexpr double kHuge = 1e200;

  static PassKind kind_of_pass(const TabularJob& job) {
    if (!kScaled) return PassKind::unscaled;
    return State(job, job.state).zeta == 1 ? PassKind::plain : PassKind::scaled;
  }

  static Lanes* room_for_counts(const TabularJob& job, const StepBlock<double>& step_block) {
    return step_block.scratch + job.model.dimension * kSlotsOfPair;
  }

  template <class Copy>
  static void exchange(const TabularJob& job, Lanes* pair, Copy copy) {
    const State kept(job, job.state);
    for (std::int64_t i = 0; i < job.model.dimension; ++i, pair += kSlotsOfPair) {
      copy(kept.theta[i], pair[kTheta]);
      copy(kept.delta[i], pair[kDelta]);
      copy(kept.visits[i], pair[kVisits]);
      if (kScaled) copy(kept.per_visit[i], pair[kPerVisit]);
    }
  }

  static void take_by_loops(const TabularJob& job, const StepBlock<double>& step_block, int first) {
    if (first == step_block.count) return;
    const LiveCounts counts(job, State(job, job.state).counts, room_for_counts(job, step_block));
    counts.enter();
    take(job, step_block, counts, first);
    counts.leave();
    job.pass->doubt();
  }

  template <class Counts>
  static int take(const TabularJob& job, const StepBlock<double>& step_block, const Counts& counts, int first) {
    if constexpr (kScaled) {
      if (kind_of_pass(job) == PassKind::plain) return take_as<true>(job, step_block, counts, first);
    }
    return take_as<false>(job, step_block, counts, first);
  }

  // Takes the steps from k on while the counts serve, and returns the next. `kPlain` is for PassKind::plain.
  template <bool kPlain, class Counts>
  [[gnu::noinline]] LYAPSIM_FLATTEN static int take_as(const TabularJob& job, const StepBlock<double>& step_block,
                                                       Counts counts, int k) {
    Lanes* const pairs = step_block.scratch;
    const LaneOutcome* const outcomes = job.fast_tables->lanes.outcomes;
    const double zeta = State(job, job.state).zeta;
    // The most by which the pass multiplies the largest coordinate of Δθ.
    const double growth = std::max(std::abs(1 - zeta) + std::abs(zeta) * job.model.discount, kScaled ? 0.0 : 1.0);
    std::ptrdiff_t from = kDelta;
    std::ptrdiff_t to = kOtherDelta;
    Certificate known{0, 0};
    for (; k < step_block.count && counts.serve(); ++k, std::swap(from, to)) {
      if (!LaneTeam::all(known.margin > 0)) {
        known = choose_actions(job.model, pairs, from);
        if (!LaneTeam::all(kHuge > known.largest_move)) counts.beware_overflow();
      }
      const Step<double> step = step_block.steps[k];
      const Draws& draws = step_block.path[k];
      const double weight = kScaled ? zeta : zeta * step.weight;
      const double gain = kScaled ? zeta * step.alpha * step.n : zeta * step.alpha;
      Lanes* own[kLanes];
      Lanes pushes;
      unrolled<kLanes>([&](int l) {
        const LaneOutcome& o = outcomes[draws.lane[l]];
        const Lanes* const next = after(pairs, o.next);
        const auto action = std::bit_cast<std::int64_t>(next[kAction].lane[l]);
        Lanes* const pair = own[l] = after(pairs, o.own);
        const double f =
            std::fma(o.discount, next[action * kSlotsOfPair + kTheta].lane[l], o.reward) - pair[kTheta].lane[l];
        counts.add(l, o, action);
        const double per_visit = 1 / (pair[kVisits].lane[l] += 1);
        if (kScaled) pair[kPerVisit].lane[l] = per_visit;
        pushes.lane[l] = gain * (kScaled ? per_visit * f : f);
      });
      counts.pass({pairs, pairs + from, pairs + to}, weight, [=](std::int64_t position, const LaneReal& y) {
        Lanes* const pair = after(pairs, position);
        LaneReal factor = LaneTeam::load(pair, kScaled ? kPerVisit : kVisits);
        LaneReal before = LaneTeam::load(pair + from, 0);
        LaneReal change = kScaled ? factor * y - before : LaneTeam::subtract_product(y, factor, before);
        LaneReal delta = kPlain ? factor * y : LaneTeam::fma(weight, change, before);
        LaneTeam::store(pair + to, 0, delta);
        LaneTeam::store(pair, kTheta, LaneTeam::load(pair, kTheta) + delta);
      });
      LaneReal push = LaneTeam::load(&pushes, 0);  // no sooner, or it would wait for its lanes' stores
      known.largest_move = LaneTeam::fma(growth, known.largest_move, LaneTeam::abs(push));
      known.margin = known.margin - known.largest_move;
      unrolled<kLanes>([&](int l) {
        LaneTeam::add_in_lane(own[l][to], l, push);
        LaneTeam::add_in_lane(own[l][kTheta], l, push);
      });
    }
    for (std::int64_t i = 0; from != kDelta && i < job.model.dimension; ++i)
      pairs[i * kSlotsOfPair + kDelta] = pairs[i * kSlotsOfPair + from];
    return k;
  }

  static Certificate choose_actions(const TabularModel<double>& model, Lanes* pair, std::ptrdiff_t delta) {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    LaneReal largest_move = 0;
    LaneReal total = 0;  // which, unlike a maximum, keeps a NaN
    LaneReal gap = kInfinity;
    for (int state = 0; state < model.states; ++state) {
      const std::int64_t actions = model.first_pair[state + 1] - model.first_pair[state];
      if (actions == 0) continue;
      Lanes* const first = pair;
      LaneReal best = -kInfinity;
      LaneReal second = -kInfinity;
      LaneReal action = 0;
      for (std::int64_t a = 0; a < actions; ++a, pair += kSlotsOfPair) {
        LaneReal value = LaneTeam::load(pair, kTheta);
        action = LaneTeam::select(value > best, std::bit_cast<double>(a), action);
        second = greater_or_second(lesser_or_second(value, best), second);
        best = greater_or_second(value, best);
        LaneReal size = LaneTeam::abs(LaneTeam::load(pair + delta, 0));
        largest_move = greater_or_second(size, largest_move);
        total = total + size;
      }
      LaneTeam::store(first, kAction, action);
      gap = lesser_or_second(best - second, gap);
    }
    // Two values may move towards each other, and rounding may double a move.
    return {LaneTeam::select(kHuge > total, largest_move, kInfinity), lesser_or_second(kHuge, 0.249 * gap)};
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
