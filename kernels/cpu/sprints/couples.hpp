#pragma once

#include <limits>

#include "kernels/cpu/sprints/row.hpp"

// Sprints of the rules whose step costs O(1), across the lanes of a group. Gathering and scattering are most of their
// work, so they move two numbers at a time: see CoupleOutcome.
namespace lyapsim::cpu::HWY_NAMESPACE {

struct Couple {
  LaneReal first, second;

  // From the couples of a part's even lanes, and of its odd ones.
  void part(int p, const hn::Vec<Tag> (&couples)[2]) {
    first.part[p] = hn::InterleaveLower(Tag(), couples[0], couples[1]);
    second.part[p] = hn::InterleaveUpper(Tag(), couples[0], couples[1]);
  }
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
  Couple couple;
  unrolled<kParts>([&](int p) {
    couple.part(p, {load_alternate(Tag(), p * kWidth, address), load_alternate(Tag(), p * kWidth + 1, address)});
  });
  return couple;
}

template <class Address>
inline void scatter_couple(const Couple& couple, Address address) {
  unrolled<kParts>([&](int p) {
    const auto first = couple.first.part[p];
    const auto second = couple.second.part[p];
    store_alternate(hn::InterleaveLower(Tag(), first, second), Tag(), p * kWidth, address);
    store_alternate(hn::InterleaveUpper(Tag(), first, second), Tag(), p * kWidth + 1, address);
  });
}

// A sample as a rule on couples sees it. `best` is the greedy pair's value, and the second of its couple.
struct CoupleSample {
  Couple own, best;
  LaneReal reward, discount;

  [[nodiscard]] LaneReal temporal_difference(const LaneReal& value) const {
    return LaneTeam::fma(discount, best.first, reward) - value;
  }
};

// Each of these names the slots of its rule that make a couple, gives a couple's value, and takes a step.
struct SaCouples {
  static int first(const TabularModel<double>& /*model*/) { return 0; }
  static int second(const TabularModel<double>& /*model*/) { return 0; }
  static LaneReal value(const Couple& couple, const Step<double>& /*step*/) { return couple.first; }
  static Couple step(const CoupleSample& sample, const Step<double>& step, const Setup<double>& /*setup*/) {
    LaneReal theta = sample.own.first + LaneReal(step.alpha) * sample.temporal_difference(sample.own.first);
    return {theta, theta};
  }
};

template <bool kHarmonic>
struct WatkinsCouples : SaCouples {
  static int second(const TabularModel<double>& model) { return model.dimension + model.max_actions - 1; }
  static Couple step(const CoupleSample& sample, const Step<double>& /*step*/, const Setup<double>& setup) {
    LaneReal visits = sample.own.second + 1;
    return {sample.own.first + size_at(visits, setup.per_visit) * sample.temporal_difference(sample.own.first), visits};
  }

  // A power is taken lane by lane, since that of vectors differs from the rule's in its last bits.
  static LaneReal size_at(const LaneReal& visits, const VisitSteps<double>& sizes) {
    if (kHarmonic) return sizes.gain / (visits + sizes.offset);
    Slot each;
    LaneTeam::store(&each, 0, visits);
    return LaneTeam::merge([&](int l) { return hn::Set(Tag(), sizes.at<OwnTeam<double>>(each.lane[l])); });
  }
};

struct NesaCouples {
  static int first(const TabularModel<double>& model) { return model.dimension; }
  static int second(const TabularModel<double>& model) { return 2 * model.dimension; }
  static LaneReal value(const Couple& line, const Step<double>& step) {
    return LaneTeam::fma(step.n - 1, line.second, line.first);
  }
  static Couple step(const CoupleSample& sample, const Step<double>& step, const Setup<double>& setup) {
    LaneReal theta = value(sample.own, step);
    LaneReal A_delta = sample.discount * sample.best.second - sample.own.second;
    LaneReal slope = sample.own.second + setup.zeta * (A_delta + step.alpha * sample.temporal_difference(theta));
    return {LaneTeam::subtract_product(theta, step.n - 1, slope), slope};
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

  LYAPSIM_FLATTEN static void run(const TabularJob& job, const Stretch<double>& stretch) {
    const CoupleOutcome* const outcomes = job.rows.couples;
    const Setup<double> setup = job.setup;
    const int actions = job.model.max_actions;
    auto* const couples = reinterpret_cast<double*>(stretch.scratch);
    const Draws* draws = stretch.path;
    for (const Step<double>*step = stretch.steps, *const end = step + stretch.count; step != end; ++step, ++draws) {
      const Step<double> numbers = *step;
      double* own[kLanes];
      const double* next[kLanes];
      Couple given, mine;
      unrolled<kParts>([&](int p) {
        hn::Vec<Tag> givens[2];
        hn::Vec<Tag> owns[2];
        unrolled<2>([&](int odd) {
          const CoupleOutcome* outcome[kLanes];
          givens[odd] = load_alternate(Tag(), p * kWidth + odd,
                                       [&](int l) { return &(outcome[l] = outcomes + draws->lane[l])->reward; });
          owns[odd] = load_alternate(Tag(), p * kWidth + odd, [&](std::int64_t l) {
            next[l] = couples + outcome[l]->next;
            return (own[l] = couples + outcome[l]->own) + l * kLanes;
          });
        });
        given.part(p, givens), mine.part(p, owns);
      });
      const auto of_action = [&](int a) {
        Couple couple = gather_couple([&](std::int64_t l) { return next[l] + l * kLanes + couple_offset(a); });
        return Couple{Couples::value(couple, numbers), couple.second};
      };
      Couple best = of_action(0);
      each_later_action(actions, [&](int a) {
        Couple other = of_action(a);
        best.second = LaneTeam::select(other.first > best.first, other.second, best.second);
        best.first = greater_or_second(other.first, best.first);
      });
      scatter_couple(Couples::step({mine, best, given.first, given.second}, numbers, setup),
                     [&](std::int64_t l) { return own[l] + l * kLanes; });
    }
  }

 private:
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
