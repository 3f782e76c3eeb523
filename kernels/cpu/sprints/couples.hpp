#pragma once

#include <limits>

#include "kernels/cpu/sprints/row.hpp"

// Sprints of the rules whose step costs O(1), across the lanes of a group. Gathering and scattering are most of their
// work, so they move two numbers at a time: see CoupleOutcome.
namespace lyapsim::cpu::HWY_NAMESPACE {

struct Couple {
  Pack first, second;
};

// The couples of every other lane from `lane` on, as many as fill a vector.
template <class Width, class Address>
inline hn::Vec<Width> load_alternate(Width width, int lane, Address address) {
  if constexpr (hn::MaxLanes(width) == 2) {
    return hn::Load(width, address(lane));
  } else {
    const hn::Half<Width> half;
    return hn::Combine(width, load_alternate(half, lane + hn::MaxLanes(half), address),
                       load_alternate(half, lane, address));
  }
}

template <class Width, class Address>
inline void store_alternate(hn::Vec<Width> couples, Width width, int lane, Address address) {
  if constexpr (hn::MaxLanes(width) == 2) {
    hn::Store(couples, width, address(lane));
  } else {
    const hn::Half<Width> half;
    store_alternate(hn::LowerHalf(half, couples), half, lane, address);
    store_alternate(hn::UpperHalf(half, couples), half, lane + hn::MaxLanes(half), address);
  }
}

template <class Address>
inline Couple gather_couple(Address address) {
  const Pack even = load_alternate(Tag(), 0, address);
  const Pack odd = load_alternate(Tag(), 1, address);
  return {hn::InterleaveLower(Tag(), even, odd), hn::InterleaveUpper(Tag(), even, odd)};
}

template <class Address>
inline void scatter_couple(const Couple& couple, Address address) {
  store_alternate(hn::InterleaveLower(Tag(), couple.first, couple.second), Tag(), 0, address);
  store_alternate(hn::InterleaveUpper(Tag(), couple.first, couple.second), Tag(), 1, address);
}

// A sample as a rule on couples sees it. `best` is the greedy pair's value, and the second of its couple.
struct CoupleSample {
  Couple own, best;
  Pack reward, discount;

  [[nodiscard]] Pack temporal_difference(Pack value) const { return hn::MulAdd(discount, best.first, reward) - value; }
};

// Each of these names the slots of its rule that make a couple, gives a couple's value, and takes a step.
struct SaCouples {
  static int first(const TabularModel<double>& /*model*/) { return 0; }
  static int second(const TabularModel<double>& /*model*/) { return 0; }
  static Pack value(const Couple& couple, const Step<double>& /*step*/) { return couple.first; }
  static Couple step(const CoupleSample& sample, const Step<double>& step, const Setup<double>& /*setup*/) {
    const Pack theta = sample.own.first + all(step.alpha) * sample.temporal_difference(sample.own.first);
    return {theta, theta};
  }
};

template <bool kHarmonic>
struct WatkinsCouples : SaCouples {
  static int second(const TabularModel<double>& model) { return model.dimension + model.max_actions - 1; }
  static Couple step(const CoupleSample& sample, const Step<double>& /*step*/, const Setup<double>& setup) {
    const Pack visits = sample.own.second + all(1);
    return {sample.own.first + size_at(visits, setup.per_visit) * sample.temporal_difference(sample.own.first), visits};
  }

  // A power is taken lane by lane, since that of vectors differs from the rule's in its last bits.
  static Pack size_at(Pack visits, const VisitSteps<double>& sizes) {
    if (kHarmonic) return all(sizes.gain) / (visits + all(sizes.offset));
    Slot each;
    store(each.lane, visits);
    return merge_pack([&](int l) { return all(sizes.at<OwnTeam<double>>(each.lane[l])); });
  }
};

struct NesaCouples {
  static int first(const TabularModel<double>& model) { return model.dimension; }
  static int second(const TabularModel<double>& model) { return 2 * model.dimension; }
  static Pack value(const Couple& line, const Step<double>& step) {
    return hn::MulAdd(all(step.n - 1), line.second, line.first);
  }
  static Couple step(const CoupleSample& sample, const Step<double>& step, const Setup<double>& setup) {
    const Pack theta = value(sample.own, step);
    const Pack A_delta = sample.discount * sample.best.second - sample.own.second;
    const Pack slope =
        sample.own.second + all(setup.zeta) * (A_delta + all(step.alpha) * sample.temporal_difference(theta));
    return {hn::NegMulAdd(all(step.n - 1), slope, theta), slope};
  }
};

template <class Couples>
class CoupleSprint {
 public:
  static std::int64_t scratch(const TabularJob& job) {
    return first_couple(job.model.states, job.model.max_actions) / kLanes;
  }

  // An action that a state lacks has the value −∞.
  LYAPSIM_FLATTEN static void enter(const TabularJob& job, Slot* scratch) {
    constexpr double kLowest = -std::numeric_limits<double>::infinity();
    for (std::int64_t k = 0, end = CoupleSprint::scratch(job); k < end; ++k)
      scratch[k] = {{kLowest, 0, kLowest, 0, kLowest, 0, kLowest, 0}};
    exchange(job, scratch, [](double& kept, double& working) { working = kept; });
  }

  LYAPSIM_FLATTEN static void leave(const TabularJob& job, Slot* scratch) {
    exchange(job, scratch, [](double& kept, double& working) { kept = working; });
  }

  static void run(const TabularJob& job, const Stretch<double>& stretch) {
    with_constant<1, kMostUnrolledActions + 1>(job.model.max_actions,
                                               [&](auto actions) { take<actions>(job, stretch); });
  }

 private:
  static constexpr int kMostUnrolledActions = 4;

  // A vector's lanes take their whole step before the next vector's, which leaves registers for their addresses.
  template <int kActions>
  [[gnu::noinline]] LYAPSIM_FLATTEN static void take(const TabularJob& job, const Stretch<double>& stretch) {
    const CoupleOutcome* const outcomes = job.rows.couples;
    const Setup<double> setup = job.setup;
    const int actions = kActions <= kMostUnrolledActions ? kActions : job.model.max_actions;
    double* const couples = numbers(stretch.scratch);
    const Draws* draws = stretch.path;
    for (const Step<double>*step = stretch.steps, *const end = step + stretch.count; step != end; ++step, ++draws) {
      const Step<double> sizes = *step;
      unrolled<kParts>([&](std::int64_t p) {
        const auto lane = [&](std::int64_t l) { return couples + (p * kWidth + l) * kLanes; };
        std::int64_t own[kWidth];
        std::int64_t next[kWidth];
        const Couple given = gather_couple([&](int l) {
          const CoupleOutcome& o = outcomes[draws->lane[p * kWidth + l]];
          own[l] = o.own, next[l] = o.next;
          return &o.reward;
        });
        const auto of_action = [&](int a) {
          Couple couple = gather_couple([&](int l) { return lane(l) + couple_offset(a) + next[l]; });
          return Couple{Couples::value(couple, sizes), couple.second};
        };
        Couple best = of_action(0);
        each_later_action(actions, [&](int a) {
          Couple other = of_action(a);
          best = {hn::Max(other.first, best.first),
                  hn::IfThenElse(other.first > best.first, other.second, best.second)};
        });
        const auto own_couple = [&](int l) { return lane(l) + own[l]; };
        scatter_couple(Couples::step({gather_couple(own_couple), best, given.first, given.second}, sizes, setup),
                       own_couple);
      });
    }
  }

  template <class Copy>
  static void exchange(const TabularJob& job, Slot* scratch, Copy copy) {
    const TabularModel<double>& model = job.model;
    for (int l = 0; l < kLanes; ++l) {
      double* const slots = reinterpret_cast<double*>(job.state) + l * job.slots;
      for (int state = 0; state < model.states; ++state) {
        double* const couples = reinterpret_cast<double*>(scratch + l) + first_couple(state, model.max_actions);
        for (int a = 0, pair = model.first_pair[state]; pair < model.first_pair[state + 1]; ++a, ++pair) {
          copy(slots[Couples::first(model) + pair], couples[couple_offset(a)]);
          copy(slots[Couples::second(model) + pair], couples[couple_offset(a) + 1]);
        }
      }
    }
  }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
