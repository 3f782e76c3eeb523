#pragma once

#include <algorithm>
#include <bit>
#include <limits>

#include "kernels/cpu/sprints/live_counts.hpp"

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
    counts_in(job, scratch).enter();
  }

  LYAPSIM_FLATTEN static void leave(const TabularJob& job, Slot* scratch) {
    exchange(job, scratch, [](Slot& kept, Slot& working) { kept = working; });
    counts_in(job, scratch).leave();
  }

  static void run(const TabularJob& job, const Stretch<double>& stretch) {
    if (kScaled && job.setup.zeta == 1) return take<kScaled>(job, stretch);
    take<false>(job, stretch);
  }

  static void advance(const TabularJob& job, const Stretch<double>& stretch, const Observation* out) {
    enter(job, stretch.scratch);
    run(job, stretch);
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

  static LiveCounts counts_in(const TabularJob& job, Slot* scratch) {
    return {job, job.state + PolsaSlots(job.model).counts, scratch + job.model.dimension * kSlotsOfPair};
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

  // `kPlain` is PolSA-D with ζ = 1, where the pass is Δθ = y / visits.
  template <bool kPlain>
  [[gnu::noinline]] LYAPSIM_FLATTEN static void take(const TabularJob& job, const Stretch<double>& stretch) {
    Slot* const pairs = stretch.scratch;
    const LiveCounts counts = counts_in(job, pairs);
    const LaneOutcome* const outcomes = job.rows.lanes.outcomes;
    const double zeta = job.setup.zeta;
    // The most by which the pass multiplies the largest coordinate of Δθ.
    const double growth = std::max(std::abs(1 - zeta) + std::abs(zeta) * job.model.discount, kScaled ? 0.0 : 1.0);
    std::ptrdiff_t from = kDelta;
    std::ptrdiff_t to = kOtherDelta;
    Certificate known{0, 0};
    for (int k = 0; k < stretch.count; ++k, std::swap(from, to)) {
      if (!LaneTeam::all(known.leeway > 0)) known = choose_actions(job.model, pairs, from);
      const Step<double> step = stretch.steps[k];
      const Draws& draws = stretch.path[k];
      const double weight = kScaled ? zeta : zeta * step.weight;
      const double gain = kScaled ? zeta * step.alpha * step.n : zeta * step.alpha;
      // All lanes are read before any is written, since a load waits for the address of a store that it might meet.
      Slot* own[kLanes];
      LiveCounts::Transitions seen;
      LaneReal f = LaneTeam::merge([&](int l) {
        const LaneOutcome& o = outcomes[draws.lane[l]];
        const Slot* const next = after(pairs, o.next);
        const auto action = std::bit_cast<std::int64_t>(next[kAction].lane[l]);
        own[l] = after(pairs, o.own);
        counts.note(seen, l, o, action);
        return all(std::fma(o.discount, next[action * kSlotsOfPair + kTheta].lane[l], o.reward) -
                   own[l][kTheta].lane[l]);
      });
      LaneReal per_visit = count_visits(own);
      counts.add(seen);
      LaneReal push = gain * (kScaled ? per_visit * f : f);
      known.pace = LaneTeam::fma(growth, known.pace, LaneTeam::abs(push));
      known.leeway = known.leeway - known.pace;

      counts.multiply(pairs + from, [&](std::int64_t position, const LaneReal& y) {
        Slot* const pair = after(pairs, position);
        LaneReal factor = LaneTeam::load(pair, kScaled ? kPerVisit : kVisits);
        LaneReal before = LaneTeam::load(pair + from, 0);
        LaneReal change = kScaled ? factor * y - before : LaneTeam::subtract_product(y, factor, before);
        LaneReal delta = kPlain ? factor * y : LaneTeam::fma(weight, change, before);
        LaneTeam::store(pair + to, 0, delta);
        LaneTeam::store(pair, kTheta, LaneTeam::load(pair, kTheta) + delta);
      });
      unrolled<kLanes>([&](int l) {
        LaneTeam::add_in_lane(own[l][to], l, push);
        LaneTeam::add_in_lane(own[l][kTheta], l, push);
      });
    }
    for (std::int64_t i = 0; from != kDelta && i < job.model.dimension; ++i)
      pairs[i * kSlotsOfPair + kDelta] = pairs[i * kSlotsOfPair + from];
  }

  // Returns 1 / visits.
  static LaneReal count_visits(Slot* const (&own)[kLanes]) {
    LaneReal per_visit = 1 / LaneTeam::merge([&](int l) { return all(own[l][kVisits].lane[l] += 1); });
    Slot each;
    LaneTeam::store(&each, 0, per_visit);
    if (kScaled) unrolled<kLanes>([&](int l) { own[l][kPerVisit].lane[l] = each.lane[l]; });
    return per_visit;
  }

  static Certificate choose_actions(const TabularModel<double>& model, Slot* pair, std::ptrdiff_t delta) {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    LaneReal pace = 0;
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
        pace = greater_or_second(LaneTeam::abs(LaneTeam::load(pair + delta, 0)), pace);
      }
      LaneTeam::store(first, kAction, action);
      gap = lesser_or_second(best - second, gap);
    }
    // Two values may move towards each other, and rounding may double a move.
    return {pace, 0.249 * gap};
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
