#pragma once

#include <bit>

#include "kernels/cpu/sprints/row.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// PolSA and PolSA-D across the lanes of a group, over the pattern that they share. With C the discounted counts, a step
// is y = CΔθ + nαf, and then
//
//   PolSA    Δθ += (ζ/n)(y − visits·Δθ)        PolSA-D    Δθ += ζ(y/visits − Δθ)
//
// in one pass that also moves θ. That rounds differently from the rule, so observed steps come here too.
template <bool kScaled>
class SparsePolsa {
 public:
  static std::int64_t scratch(const TabularJob& job) { return job.model.dimension * kSlotsOfPair; }

  LYAPSIM_FLATTEN static void advance(const TabularJob& job, const Stretch<double>& stretch, const Observation* out) {
    const double zeta = job.setup.zeta;
    Slot* const pairs = stretch.scratch;
    exchange(job, pairs, 0, [](Slot& kept, Slot& working) { working = kept; });
    for (int k = 0; k < stretch.count; ++k) {
      const Step<double> step = stretch.steps[k];
      const Slot* const from = pairs + kDelta + k % 2;
      Slot* const to = pairs + kDelta + 1 - k % 2;
      find_greedy(job.model, pairs);
      take_samples(job, pairs, stretch.path[k], step.n * step.alpha);
      if (kScaled && zeta == 1) {
        move(job, pairs, from, to, [](const Slot* pair, const Slot* /*delta*/, const LaneReal& y) {
          return LaneTeam::load(pair, kPerVisit) * y;
        });
      } else {
        move(job, pairs, from, to,
             [weight = kScaled ? zeta : zeta * step.weight](const Slot* pair, const Slot* delta, const LaneReal& y) {
               LaneReal before = LaneTeam::load(delta, 0);
               return LaneTeam::fma(weight,
                                    kScaled ? LaneTeam::load(pair, kPerVisit) * y - before
                                            : LaneTeam::subtract_product(y, LaneTeam::load(pair, kVisits), before),
                                    before);
             });
      }
    }
    exchange(job, pairs, stretch.count % 2, [](Slot& kept, Slot& working) { kept = working; });
    for (int i = 0; out != nullptr && i < job.model.dimension; ++i) {
      out->theta[i] = job.state[i];
      out->increment[i] = delta_of(job)[i];
    }
  }

 private:
  // Of a pair's slots. A step reads Δθ from one of two, and writes it to the other. A state's first pair has its greedy
  // value, and the distance from its first count to the greedy one.
  enum Place : std::uint8_t { kTheta, kDelta, kVisits = 3, kPerVisit, kPush, kBest, kChoice, kPlaces };
  static_assert(kPlaces <= kSlotsOfPair);

  // The slots of Polsa::Update or PolsaD::Update.
  static Slot* delta_of(const TabularJob& job) { return job.state + job.model.dimension + job.model.max_actions - 1; }
  static Slot* counts_of(const TabularJob& job) { return delta_of(job) + job.model.dimension; }

  template <class Copy>
  static void exchange(const TabularJob& job, Slot* pair, int turn, Copy copy) {
    const std::int64_t d = job.model.dimension;
    Slot* const visits = counts_of(job) + job.model.entries;
    for (std::int64_t i = 0; i < d; ++i, pair += kSlotsOfPair) {
      copy(job.state[i], pair[kTheta]);
      copy(delta_of(job)[i], pair[kDelta + turn]);
      copy(visits[i], pair[kVisits]);
      if (kScaled) copy(visits[2 * d + i], pair[kPerVisit]);
      pair[kPush] = {};
    }
  }

  static void find_greedy(const TabularModel<double>& model, Slot* pair) {
    for (const std::int32_t *first = model.first_pair, *const end = first + model.states; first != end; ++first) {
      const std::int64_t actions = first[1] - first[0];
      if (actions == 0) continue;
      LaneReal best = LaneTeam::load(pair, kTheta);
      LaneReal choice = 0;
      each_later_action(static_cast<int>(actions), [&](std::int64_t a) {
        LaneReal value = LaneTeam::load(pair + a * kSlotsOfPair, kTheta);
        choice = LaneTeam::select(value > best, std::bit_cast<double>(a * kLanes), choice);
        best = greater_or_second(value, best);
      });
      LaneTeam::store(pair, kBest, best);
      LaneTeam::store(pair, kChoice, choice);
      pair += actions * kSlotsOfPair;
    }
  }

  // Counts each replication's sample, and leaves its term in f at the pair's kPush.
  static void take_samples(const TabularJob& job, Slot* pairs, const Draws& draws, double gain) {
    const LaneOutcome* const outcomes = job.rows.lanes;
    double* const counts = numbers(counts_of(job));
    unrolled<kLanes>([&](int l) {
      const LaneOutcome o = outcomes[draws.lane[l]];
      const auto at = [&](std::int64_t pair, Place place) -> double& {
        return (numbers(pairs) + pair)[place * kLanes + l];
      };
      const double f = std::fma(o.discount, at(o.next, kBest), o.reward) - at(o.own, kTheta);
      const double visits = at(o.own, kVisits) + 1;
      (counts + l)[o.entry + std::bit_cast<std::int64_t>(at(o.next, kChoice))] += o.discount;
      at(o.own, kPush) = gain * f;
      at(o.own, kVisits) = visits;
      if (kScaled) at(o.own, kPerVisit) = 1 / visits;
    });
  }

  // Where a pass has got to.
  struct Cursor {
    const Slot* counts;
    const std::int32_t* columns;
    Slot* pair;
  };

  template <class Increment>
  [[gnu::noinline]] LYAPSIM_FLATTEN static void move(const TabularJob& job, Slot* pairs, const Slot* from, Slot* to,
                                                     Increment increment) {
    Cursor at{counts_of(job), job.rows.lane_columns, pairs};
    for (const RowBlock *block = job.model.blocks, *const end = block + job.model.block_count; block != end; ++block) {
      const auto move_block = [&](auto height) {
        LaneReal y[height];
        multiply<height>(at, block->width, from, y);
        const Slot* const before = from + (at.pair - pairs);
        Slot* const after = to + (at.pair - pairs);
        unrolled<height>([&](int r) {
          Slot* const pair = at.pair + r * kSlotsOfPair;
          LaneReal delta = increment(pair, before + r * kSlotsOfPair, y[r]);
          LaneTeam::store(after + r * kSlotsOfPair, 0, delta);
          LaneTeam::store(pair, kTheta, LaneTeam::load(pair, kTheta) + delta);
          LaneTeam::store(pair, kPush, 0);
        });
        at.pair += height * kSlotsOfPair;
      };
      with_constant<1, 2, 3, RowBlock::kMaxHeight>(block->height, move_block);
    }
  }

  template <int kHeight>
  static void multiply(Cursor& at, std::uint32_t width, const Slot* delta, LaneReal* y) {
    const Slot* rows[kHeight];
    unrolled<kHeight>([&](int r) {
      y[r] = LaneTeam::load(at.pair + r * kSlotsOfPair, kPush);
      rows[r] = r == 0 ? at.counts : rows[r - 1] + width;
    });
    const auto add_columns = [&](auto count) {
      unrolled<count>([&](int c) {
        LaneReal x = by_part([&](int p) { return hn::Load(Tag(), &(numbers(delta) + at.columns[c])[p * kWidth]); });
        unrolled<kHeight>([&](int r) { y[r] = LaneTeam::fma(LaneTeam::load(rows[r], c), x, y[r]); });
      });
      at.columns += count;
      unrolled<kHeight>([&](int r) { rows[r] += count; });
    };
    for (std::uint32_t fours = width / 4; fours > 0; --fours) add_columns(std::integral_constant<int, 4>());
    if ((width & 2U) != 0) add_columns(std::integral_constant<int, 2>());
    if ((width & 1U) != 0) add_columns(std::integral_constant<int, 1>());
    at.counts = rows[kHeight - 1];
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
