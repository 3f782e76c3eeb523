#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "kernels/cpu/fast_paths/live_counts.hpp"
#include "kernels/cpu/fast_paths/part_policy.hpp"
#include "kernels/cpu/fast_paths/polsa_state.hpp"

namespace lyapsim::cpu::HWY_NAMESPACE {

// PolSA and PolSA-D across the lanes of a vector. With C the discounted counts and y = CΔθ, a step is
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
    // The choice of an action reads a little past the pairs.
    return (job.model.dimension + kMostFastActions) * kSlotsOfPair + LiveCounts::scratch(job);
  }

  LYAPSIM_FLATTEN static void enter(const TabularJob& job, Lanes* scratch) {
    for (int p = 0; p < kParts; ++p) {
      const SparsePolsa part(job, scratch, p);
      part.exchange([](const double* kept, double* working) { store(working, load(kept)); });
      part.counts_.enter();
    }
  }

  LYAPSIM_FLATTEN static void leave(const TabularJob& job, Lanes* scratch) {
    for (int p = 0; p < kParts; ++p) {
      const SparsePolsa part(job, scratch, p);
      part.exchange([](double* kept, const double* working) { store(kept, load(working)); });
      part.counts_.leave();
    }
  }

  static void run(const TabularJob& job, const StepBlock<double>& step_block) {
    if (is_small(job)) return take<true>(job, step_block, 0, true);
    for (int p = 0; p < kParts; ++p) take<false>(job, step_block, p, true);
  }

  static void advance(const TabularJob& job, const StepBlock<double>& step_block, const Observation* out) {
    enter(job, step_block.scratch);
    for (int p = 0; p < kParts; ++p) take<false>(job, step_block, p, false);
    leave(job, step_block.scratch);
    const State kept(job, job.state);
    for (int i = 0; out != nullptr && i < job.model.dimension; ++i) {
      out->theta[i] = kept.theta[i];
      out->increment[i] = kept.delta[i];
    }
  }

 private:
  static bool is_small(const TabularJob& job) {
    constexpr int kMostSlots = 400;  // of a part
    return job.model.entries + job.model.dimension * kSlotsOfPair <= kMostSlots;
  }

  SparsePolsa(const TabularJob& job, Lanes* scratch, int part)
      : SparsePolsa(job, State(job, job.state), scratch, part) {}

  SparsePolsa(const TabularJob& job, const State& kept, Lanes* scratch, int part)
      : job_(job),
        part_(part),
        zeta_(kept.zeta),
        pairs_(reinterpret_cast<PartSlot*>(scratch) + part * SparsePolsa::scratch(job)),
        from_(pairs_ + kDelta),
        to_(pairs_ + kOtherDelta),
        counts_(job, kept.counts, part, pairs_ + job.model.dimension * kSlotsOfPair, is_small(job)),
        policy_(job.model, pairs_,
                std::max(std::abs(1 - zeta_) + std::abs(zeta_) * job.model.discount, kScaled ? 0.0 : 1.0)) {}

  template <int... kOffset>
  static std::array<SparsePolsa, sizeof...(kOffset)> parts_from(const TabularJob& job, Lanes* scratch, int first,
                                                                std::integer_sequence<int, kOffset...> /*offsets*/) {
    return {SparsePolsa(job, scratch, first + kOffset)...};
  }

  template <class Copy>
  void exchange(Copy copy) const {
    const State kept(job_, job_.state);
    PartSlot* pair = pairs_;
    for (std::int64_t i = 0, lane = std::int64_t{part_} * kWidth; i < job_.model.dimension; ++i, pair += kSlotsOfPair) {
      copy(kept.theta[i].lane + lane, pair[kTheta].lane);
      copy(kept.delta[i].lane + lane, pair[kDelta].lane);
      copy(kept.visits[i].lane + lane, pair[kVisits].lane);
      if (kScaled) copy(kept.per_visit[i].lane + lane, pair[kPerVisit].lane);
    }
  }

  // A pass must wait until the samples have been counted, and counting until the last pass has ended. So the parts of
  // a small model take their steps together. Those of another would drive each other out of the first cache.
  template <bool kSmall>
  [[gnu::noinline]] LYAPSIM_FLATTEN static void take(const TabularJob& job, const StepBlock<double>& step_block,
                                                     int first_part, bool with_code) {
    constexpr int kTogether = kSmall ? kParts : 1;
    auto parts = parts_from(job, step_block.scratch, first_part, std::make_integer_sequence<int, kTogether>());
    const Step<double>* step = step_block.steps;
    const Draws* draws = step_block.path;
    if (with_code) unrolled<kTogether>([&](int p) { parts[p].find_code(step->n); });
    for (const Step<double>* const end = step + step_block.count; step != end; ++step, ++draws) {
      unrolled<kTogether>([&](int p) { parts[p].template count<kSmall>(*draws); });
      unrolled<kTogether>([&](int p) { parts[p].pass(*step); });
      unrolled<kTogether>([&](int p) { parts[p].push(*step); });
    }
    unrolled<kTogether>([&](int p) { parts[p].finish(); });
  }

  [[nodiscard]] PassKind kind_of_pass() const {
    if (!kScaled) return PassKind::unscaled;
    return zeta_ == 1 ? PassKind::plain : PassKind::scaled;
  }

  void find_code(double n) { code_ = job_.passes[part_].function(n, counts_.for_code(kind_of_pass())); }

  // Adds each lane's sample to the counts, and works out its push but for the gain.
  template <bool kSmall>
  void count(const Draws& draws) {
    const std::int32_t* const drawn = draws.lane + std::int64_t{part_} * kWidth;
    const auto outcome_of = [=, outcomes = outcomes_](int l) -> const LaneOutcome& { return outcomes[drawn[l]]; };
    if (!policy_.stands()) [[unlikely]] {
      policy_.choose(from_, outcome_of);
      // With an infinite Δθ, which zeros are left out would show. Results must not depend on when code was written.
      if (policy_.may_overflow()) code_ = nullptr;
    }
    bool has_first_count = false;
    unrolled<kWidth>([&](int l) {
      const LaneOutcome& o = outcome_of(l);
      PartSlot* const next = after(pairs_, o.next);
      const PartPolicy::Action action = PartPolicy::action(next, l);
      PartSlot* const pair = own_[l] = after(pairs_, o.own);
      const double f =
          std::fma(o.discount, after(next, action.position)[kTheta].lane[l], o.reward) - pair[kTheta].lane[l];
      if (counts_.add<kSmall>(l, std::int64_t{o.entry} + action.index, o.discount)) [[unlikely]]
        has_first_count = true;
      const double per_visit = 1 / (pair[kVisits].lane[l] += 1);
      if (kScaled) pair[kPerVisit].lane[l] = per_visit;
      pushes_[l] = kScaled ? per_visit * f : f;
    });
    if (has_first_count) [[unlikely]] {
      for (int l = 0; l < kWidth; ++l) {
        const LaneOutcome& o = outcome_of(l);
        const std::int64_t action = PartPolicy::action(after(pairs_, o.next), l).index;
        LiveCounts::make_live(counts_, l, o.entry + action, o.own);
      }
      job_.passes[part_].doubt();
      code_ = nullptr;
    }
  }

  void pass(const Step<double>& step) {
    const double weight = kScaled ? zeta_ : zeta_ * step.weight;
    if (code_ != nullptr) [[likely]] {
      code_(counts_.packed(), from_->lane, to_->lane, pairs_->lane, weight);
    } else if (kind_of_pass() == PassKind::plain) {
      pass_by_loops<true>(counts_, pairs_, from_, to_, weight);
    } else {
      pass_by_loops<false>(counts_, pairs_, from_, to_, weight);
    }
  }

  void push(const Step<double>& step) {
    const double gain = kScaled ? zeta_ * step.alpha * step.n : zeta_ * step.alpha;
    const Pack push = all(gain) * load(pushes_);  // no sooner, or it would wait for its lanes' stores
    policy_.note_step(push);
    unrolled<kWidth>([&](int l) {
      for (double* const x : {own_[l][to_ - pairs_].lane, own_[l][kTheta].lane})
        store(x, load(x) + hn::IfThenElseZero(only(l), push));
    });
    std::swap(from_, to_);
  }

  // `kPlain` is for PassKind::plain.
  template <bool kPlain>
  [[gnu::noinline]] LYAPSIM_FLATTEN static void pass_by_loops(LiveCounts counts, PartSlot* pairs, PartSlot* from,
                                                              PartSlot* to, double weight) {
    counts.multiply(from, [=](std::int64_t position, Pack y) {
      PartSlot* const pair = after(pairs, position);
      const Pack factor = load(pair[kScaled ? kPerVisit : kVisits].lane);
      const Pack before = load(after(from, position)->lane);
      const Pack change = kScaled ? factor * y - before : hn::NegMulAdd(factor, before, y);
      const Pack delta = kPlain ? factor * y : hn::MulAdd(all(weight), change, before);
      store(after(to, position)->lane, delta);
      store(pair[kTheta].lane, load(pair[kTheta].lane) + delta);
    });
  }

  // Between blocks of steps, Δθ is in its first slot.
  void finish() const {
    for (std::int64_t i = 0; from_ != pairs_ + kDelta && i < job_.model.dimension; ++i)
      to_[i * kSlotsOfPair] = from_[i * kSlotsOfPair];
  }

  const TabularJob& job_;
  const LaneOutcome* outcomes_ = job_.fast_tables->lanes.outcomes;
  int part_;
  double zeta_;
  PartSlot *pairs_, *from_, *to_;  // the first pair's slots, and among them those of the old and the new Δθ
  LiveCounts counts_;
  PartPolicy policy_;
  CompiledPass::Function code_ = nullptr;
  PartSlot* own_[kWidth]{};  // each lane's sampled pair
  double* pushes_ = pairs_[kPush].lane;
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
