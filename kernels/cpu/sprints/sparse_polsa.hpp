#pragma once

#include <algorithm>
#include <bit>
#include <limits>

#include "kernels/cpu/sprints/compiled_counts.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// PolSA and PolSA-D across the lanes of a group. With C the discounted counts and y = CΔθ, a step is
//
//   PolSA    Δθ += (ζ/n)(y − visits·Δθ) + ζαf        PolSA-D    Δθ += ζ(y/visits − Δθ) + ζnαf/visits
//
// One pass does that and moves θ, but for the term in f, the push, which follows. That rounds differently from the
// rule, so observed steps come here too.
template <bool kScaled>
class SparsePolsa {
 public:
  static std::int64_t scratch(const TabularJob& job) {
    return job.model.dimension * kSlotsOfPair + LiveCounts::scratch(job);
  }

  LYAPSIM_FLATTEN static void enter(const TabularJob& job, Slot* scratch) {
    exchange(job, scratch, [](Slot& kept, Slot& working) { working = kept; });
  }

  LYAPSIM_FLATTEN static void leave(const TabularJob& job, Slot* scratch) {
    exchange(job, scratch, [](Slot& kept, Slot& working) { kept = working; });
  }

  LYAPSIM_FLATTEN static void run(const TabularJob& job, const Stretch<double>& stretch) {
    const CompiledProduct::Function product =
        job.product->function(stretch.steps[0].n, {job.model, job.state + PolsaSlots(job.model).counts, kWidth});
    const CompiledCounts counts(job, room_for_counts(job, stretch), product);
    take_by_loops(job, stretch, product != nullptr ? take(job, stretch, counts, 0) : 0);
  }

  LYAPSIM_FLATTEN static void advance(const TabularJob& job, const Stretch<double>& stretch, const Observation* out) {
    enter(job, stretch.scratch);
    take_by_loops(job, stretch, 0);
    leave(job, stretch.scratch);
    for (int i = 0; out != nullptr && i < job.model.dimension; ++i) {
      out->theta[i] = job.state[i];
      out->increment[i] = job.state[PolsaSlots(job.model).delta + i];
    }
  }

 private:
  // Of a pair's slots. A step reads Δθ from one of two, and writes it to the other. A state's first pair has the bits
  // of its greedy action.
  enum Place : std::uint8_t { kTheta, kDelta, kOtherDelta, kVisits, kPerVisit, kAction, kPlaces };
  static_assert(kPlaces <= kSlotsOfPair);

  // No coordinate of Δθ is larger than `pace`, and no greedy action changes before the paces add up to `leeway`.
  struct Certificate {
    LaneReal pace, leeway;
  };

  // No leeway is larger, so a product of Δθ is finite while some is left.
  static constexpr double kHuge = 1e200;

  static Slot* room_for_counts(const TabularJob& job, const Stretch<double>& stretch) {
    return stretch.scratch + job.model.dimension * kSlotsOfPair;
  }

  template <class Copy>
  static void exchange(const TabularJob& job, Slot* pair, Copy copy) {
    const PolsaSlots at(job.model);
    for (std::int64_t i = 0; i < job.model.dimension; ++i, pair += kSlotsOfPair) {
      copy(job.state[i], pair[kTheta]);
      copy(job.state[at.delta + i], pair[kDelta]);
      copy(job.state[at.visits + i], pair[kVisits]);
      if (kScaled) copy(job.state[at.per_visit + i], pair[kPerVisit]);
    }
  }

  static void take_by_loops(const TabularJob& job, const Stretch<double>& stretch, int first) {
    if (first == stretch.count) return;
    const LiveCounts counts(job, room_for_counts(job, stretch));
    counts.enter();
    take(job, stretch, counts, first);
    counts.leave();
    job.product->doubt();
  }

  template <class Counts>
  static int take(const TabularJob& job, const Stretch<double>& stretch, const Counts& counts, int first) {
    if constexpr (kScaled) {
      if (job.setup.zeta == 1) return take_as<true>(job, stretch, counts, first);
    }
    return take_as<false>(job, stretch, counts, first);
  }

  // Takes the steps from k on while the counts serve, and returns the next. `kPlain` is PolSA-D with ζ = 1, where the
  // pass is Δθ = y / visits.
  template <bool kPlain, class Counts>
  [[gnu::noinline]] LYAPSIM_FLATTEN static int take_as(const TabularJob& job, const Stretch<double>& stretch,
                                                       Counts counts, int k) {
    Slot* const pairs = stretch.scratch;
    const LaneOutcome* const outcomes = job.rows.lanes.outcomes;
    const double zeta = job.setup.zeta;
    // The most by which the pass multiplies the largest coordinate of Δθ.
    const double growth = std::max(std::abs(1 - zeta) + std::abs(zeta) * job.model.discount, kScaled ? 0.0 : 1.0);
    std::ptrdiff_t from = kDelta;
    std::ptrdiff_t to = kOtherDelta;
    Certificate known{0, 0};
    for (; k < stretch.count && counts.serve(); ++k, std::swap(from, to)) {
      if (!LaneTeam::all(known.leeway > 0)) {
        known = choose_actions(job.model, pairs, from);
        if (!LaneTeam::all(kHuge > known.pace)) counts.beware_overflow();
      }
      const Step<double> step = stretch.steps[k];
      const Draws& draws = stretch.path[k];
      const double weight = kScaled ? zeta : zeta * step.weight;
      const double gain = kScaled ? zeta * step.alpha * step.n : zeta * step.alpha;
      Slot* own[kLanes];
      Slot pushes;
      unrolled<kLanes>([&](int l) {
        const LaneOutcome& o = outcomes[draws.lane[l]];
        const Slot* const next = after(pairs, o.next);
        const auto action = std::bit_cast<std::int64_t>(next[kAction].lane[l]);
        Slot* const pair = own[l] = after(pairs, o.own);
        const double f =
            std::fma(o.discount, next[action * kSlotsOfPair + kTheta].lane[l], o.reward) - pair[kTheta].lane[l];
        counts.add(l, o, action);
        const double per_visit = 1 / (pair[kVisits].lane[l] += 1);
        if (kScaled) pair[kPerVisit].lane[l] = per_visit;
        pushes.lane[l] = gain * (kScaled ? per_visit * f : f);
      });
      counts.multiply(pairs + from, pairs + to, [&](std::int64_t position, const LaneReal& y) {
        Slot* const pair = after(pairs, position);
        LaneReal factor = LaneTeam::load(pair, kScaled ? kPerVisit : kVisits);
        LaneReal before = LaneTeam::load(pair + from, 0);
        LaneReal change = kScaled ? factor * y - before : LaneTeam::subtract_product(y, factor, before);
        LaneReal delta = kPlain ? factor * y : LaneTeam::fma(weight, change, before);
        LaneTeam::store(pair + to, 0, delta);
        LaneTeam::store(pair, kTheta, LaneTeam::load(pair, kTheta) + delta);
      });
      LaneReal push = LaneTeam::load(&pushes, 0);  // no sooner, or it would wait for its lanes' stores
      known.pace = LaneTeam::fma(growth, known.pace, LaneTeam::abs(push));
      known.leeway = known.leeway - known.pace;
      unrolled<kLanes>([&](int l) {
        LaneTeam::add_in_lane(own[l][to], l, push);
        LaneTeam::add_in_lane(own[l][kTheta], l, push);
      });
    }
    for (std::int64_t i = 0; from != kDelta && i < job.model.dimension; ++i)
      pairs[i * kSlotsOfPair + kDelta] = pairs[i * kSlotsOfPair + from];
    return k;
  }

  static Certificate choose_actions(const TabularModel<double>& model, Slot* pair, std::ptrdiff_t delta) {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    LaneReal pace = 0;
    LaneReal total = 0;  // which, unlike a maximum, keeps a NaN
    LaneReal gap = kInfinity;
    for (int state = 0; state < model.states; ++state) {
      const std::int64_t actions = model.first_pair[state + 1] - model.first_pair[state];
      if (actions == 0) continue;
      Slot* const first = pair;
      LaneReal best = -kInfinity;
      LaneReal second = -kInfinity;
      LaneReal action = 0;
      for (std::int64_t a = 0; a < actions; ++a, pair += kSlotsOfPair) {
        LaneReal value = LaneTeam::load(pair, kTheta);
        action = LaneTeam::select(value > best, std::bit_cast<double>(a), action);
        second = greater_or_second(lesser_or_second(value, best), second);
        best = greater_or_second(value, best);
        LaneReal size = LaneTeam::abs(LaneTeam::load(pair + delta, 0));
        pace = greater_or_second(size, pace);
        total = total + size;
      }
      LaneTeam::store(first, kAction, action);
      gap = lesser_or_second(best - second, gap);
    }
    // Two values may move towards each other, and rounding may double a move.
    return {LaneTeam::select(kHuge > total, pace, kInfinity), lesser_or_second(kHuge, 0.249 * gap)};
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
