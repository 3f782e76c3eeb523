#pragma once

#include <hwy/highway.h>
// Highway's own header must come first.
#include <hwy/contrib/math/math-inl.h>

#include <cstddef>
#include <cstdint>

#include "kernels/core/teams/vector.hpp"
#include "kernels/cpu/generic/kernels.hpp"

// GCC does not flatten through a function that is always inlined, so the helpers here are merely inline.
// Inlining everything under the sanitizers takes the compiler many minutes.
#ifdef __SANITIZE_ADDRESS__
#define LYAPSIM_FLATTEN
#else
#define LYAPSIM_FLATTEN [[gnu::flatten]]
#endif

// The team of a group of replications, one in each SIMD lane. See kernels/core/teams/team.hpp for what a team does.
namespace lyapsim::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Tag = hn::CappedTag<double, kLanes>;
inline constexpr int kWidth = static_cast<int>(hn::MaxLanes(Tag()));
inline constexpr int kParts = kLanes / kWidth;

// One thread, as a type of this instruction set's own, so that no code that is compiled for it is shared with another.
template <class Number>
struct OwnTeam : SoloTeam<Number> {
  template <class Body>
  static void each(int count, Body body) {
#ifndef __clang__
#pragma GCC ivdep
#endif
    for (int k = 0; k < count; ++k) body(k);
  }
  template <class LineBody>
  static void each_entry(int size, LineBody line_body) {
    for (int line = 0; line < size; ++line) each(size, line_body(line));
  }
};

// Calls body(0), …, body(kCount − 1) with no loop, so that small arrays stay in registers.
template <int kCount, class Body>
inline void unrolled(Body body) {
  if constexpr (kCount > 0) {
    unrolled<kCount - 1>(body);
    body(kCount - 1);
  }
}

// As many numbers as a register holds.
using Pack = hn::Vec<Tag>;

inline hn::Mask<Tag> only(int lane) {
  const std::uint8_t bits[8]{static_cast<std::uint8_t>(1U << (lane % kWidth))};
  return hn::LoadMaskBits(Tag(), bits);
}

inline void store_lane(double* pack, int lane, Pack x) {
  hn::Store(hn::IfThenElse(only(lane), x, hn::Load(Tag(), pack)), Tag(), pack);
}

// Takes lane l from source(l).
template <class Source>
inline Pack merge_pack(Source source) {
  Pack merged = source(0);
  unrolled<kWidth - 1>([&](int l) { merged = hn::IfThenElse(only(l + 1), source(l + 1), merged); });
  return merged;
}

// eˣ for x clamped to ±700, as 2ᵏ·eʳ with Taylor's series for |r| ≤ ½ log 2. It has half the instructions of Highway's,
// which also serves the numbers near underflow.
template <class Width>
inline hn::Vec<Width> bounded_exp(Width width, hn::Vec<Width> x) {
  const auto of = [width](double number) { return hn::Set(width, number); };
  x = hn::Max(of(-700), hn::Min(of(700), x));
  const auto biased = hn::MulAdd(x, of(1.4426950408889634), of(0x1.8p52 + 1023));  // its last bits are k + 1023
  const auto k = biased - of(0x1.8p52 + 1023);
  const auto r = hn::NegMulAdd(k, of(2.3190468138462996e-17), hn::NegMulAdd(k, of(0.6931471805599453), x));
  const auto r2 = r * r;
  const auto r4 = r2 * r2;
  const auto four_terms = [&](double first, double n) {
    const double third = first / ((n + 1) * (n + 2));
    return hn::MulAdd(r2, hn::MulAdd(r, of(third / (n + 3)), of(third)), hn::MulAdd(r, of(first / (n + 1)), of(first)));
  };
  const auto high = hn::MulAdd(r4, of(1.0 / 479001600), four_terms(1.0 / 40320, 8));
  const auto series = hn::MulAdd(r4 * r4, high, hn::MulAdd(r4, four_terms(1.0 / 24, 4), four_terms(1, 0)));
  return series * hn::BitCast(width, hn::ShiftLeft<52>(hn::BitCast(hn::RebindToUnsigned<Width>(), biased)));
}

struct LaneMask {
  hn::Mask<Tag> part[kParts];

  friend LaneMask operator&&(const LaneMask& a, const LaneMask& b) {
    LaneMask both;
    unrolled<kParts>([&](int p) { both.part[p] = hn::And(a.part[p], b.part[p]); });
    return both;
  }
};

struct LaneReal {
  Pack part[kParts];

  LaneReal() = default;
  // NOLINTNEXTLINE(google-explicit-constructor): a shared number stands for itself in every lane.
  LaneReal(double x) {
    unrolled<kParts>([&](int p) { part[p] = hn::Set(Tag(), x); });
  }
};

template <class Result = LaneReal, class Part>
inline Result by_part(Part part) {
  Result result;
  unrolled<kParts>([&](int p) { result.part[p] = part(p); });
  return result;
}

inline LaneReal operator+(const LaneReal& a, const LaneReal& b) {
  return by_part([&](int p) { return hn::Add(a.part[p], b.part[p]); });
}
inline LaneReal operator-(const LaneReal& a, const LaneReal& b) {
  return by_part([&](int p) { return hn::Sub(a.part[p], b.part[p]); });
}
inline LaneReal operator*(const LaneReal& a, const LaneReal& b) {
  return by_part([&](int p) { return hn::Mul(a.part[p], b.part[p]); });
}
inline LaneReal operator/(const LaneReal& a, const LaneReal& b) {
  return by_part([&](int p) { return hn::Div(a.part[p], b.part[p]); });
}
inline LaneReal operator-(const LaneReal& a) {
  return by_part([&](int p) { return hn::Neg(a.part[p]); });
}
inline LaneMask operator>(const LaneReal& a, const LaneReal& b) {
  return by_part<LaneMask>([&](int p) { return hn::Gt(a.part[p], b.part[p]); });
}
inline LaneMask operator>=(const LaneReal& a, const LaneReal& b) {
  return by_part<LaneMask>([&](int p) { return hn::Ge(a.part[p], b.part[p]); });
}
inline LaneMask operator!=(const LaneReal& a, const LaneReal& b) {
  return by_part<LaneMask>([&](int p) { return hn::Ne(a.part[p], b.part[p]); });
}

// Positions stay in scalar registers, where addresses are formed.
struct LaneIndex {
  std::ptrdiff_t lane[kLanes];
};

template <class Lane>
inline LaneIndex by_lane(Lane lane) {
  LaneIndex index;
  unrolled<kLanes>([&](int l) { index.lane[l] = lane(l); });
  return index;
}

inline LaneIndex operator+(const LaneIndex& a, const LaneIndex& b) {
  return by_lane([&](int l) { return a.lane[l] + b.lane[l]; });
}
inline LaneIndex operator*(const LaneIndex& a, int factor) {
  return by_lane([&](int l) { return a.lane[l] * factor; });
}

struct LaneTeam {
  using Scalar = double;
  using Real = LaneReal;
  using Index = LaneIndex;
  using Mask = LaneMask;
  using Array = Lanes*;
  static constexpr int kRowsAtOnce = kWidth;                                // which gives eight chains of multiply-adds
  static constexpr int kSharedRowsAtOnce = kWidth == kLanes ? 16 : kWidth;  // half of the vector registers
  static constexpr int kTallestBlock = RowBlock::kMaxHeight;

  static Real fma(const Real& a, const Real& b, const Real& c) {
    return by_part([&](int p) { return hn::MulAdd(a.part[p], b.part[p], c.part[p]); });
  }
  static Real pow(const Real& base, double exponent) {
    return by_part([&](int p) { return hn::Exp(Tag(), hn::Set(Tag(), exponent) * hn::Log(Tag(), base.part[p])); });
  }
  static Real exp(const Real& x) {
    return by_part([&](int p) { return bounded_exp(Tag(), x.part[p]); });
  }
  static Real sqrt(const Real& x) {
    return by_part([&](int p) { return hn::Sqrt(x.part[p]); });
  }
  static Real abs(const Real& x) {
    return by_part([&](int p) { return hn::Abs(x.part[p]); });
  }
  static Real select(const Mask& mask, const Real& yes, const Real& no) {
    return by_part([&](int p) { return hn::IfThenElse(mask.part[p], yes.part[p], no.part[p]); });
  }
  static bool all(const Mask& mask) {
    hn::Mask<Tag> every = mask.part[0];
    unrolled<kParts - 1>([&](int p) { every = hn::And(every, mask.part[p + 1]); });
    return hn::AllTrue(Tag(), every);
  }
  static Index to_index(const Real& whole) {
    const hn::Rebind<std::int32_t, Tag> integers;
    Draws values;
    unrolled<kParts>(
        [&](int p) { hn::Store(hn::DemoteTo(integers, whole.part[p]), integers, &values.lane[first_lane(p)]); });
    return by_lane([&](int l) { return values.lane[l]; });
  }
  static int widest(const Real& /*count*/, int bound) { return bound; }

  template <class Row>
  static Index look_up(const Row* table, const Index& row, std::int32_t Row::*field) {
    return by_lane([&](int l) { return table[row.lane[l]].*field; });
  }
  template <class Row>
  static Real look_up(const Row* table, const Index& row, double Row::*field) {
    return merge([&](int l) { return hn::Set(Tag(), table[row.lane[l]].*field); });
  }
  static Real look_up(const double* table, const Index& row) {
    return merge([&](int l) { return hn::Set(Tag(), table[row.lane[l]]); });
  }

  static Array skip(Array array, std::int64_t slots) { return array + slots; }
  static Real load(const Lanes* array, int slot) {
    return by_part([&](int p) { return hn::Load(Tag(), &array[slot].lane[first_lane(p)]); });
  }
  static void store(Array array, int slot, const Real& x) {
    unrolled<kParts>([&](int p) { hn::Store(x.part[p], Tag(), &array[slot].lane[first_lane(p)]); });
  }
  static double shared(Array array, int slot) { return array[slot].lane[0]; }

  template <class Source>
  static Real merge(Source source) {
    return by_part([&](int p) { return merge_pack([&](int l) { return source(first_lane(p) + l); }); });
  }

  // Gather and scatter move whole vectors and blend in one lane. That beats the hardware's gather, and a vector store,
  // unlike a scalar one, forwards to the vector load that soon follows.
  static Real gather(Array array, const Index& at) {
    return merge([&](int l) { return hn::Load(Tag(), part_of(array[at.lane[l]], l)); });
  }
  static void scatter(Array array, const Index& at, const Real& x) {
    unrolled<kLanes>([&](int l) { store_lane(part_of(array[at.lane[l]], l), l, x.part[l / kWidth]); });
  }

  template <class Body>
  static void each(int count, Body body) {
    for (int k = 0; k < count; ++k) body(k);
  }
  template <class LineBody>
  static void each_entry(int size, LineBody line_body) {
    for (int line = 0; line < size; ++line) each(size, line_body(line));
  }

 private:
  static constexpr int first_lane(int part) { return part * kWidth; }
  static double* part_of(Lanes& slot, int lane) { return &slot.lane[first_lane(lane / kWidth)]; }
};

}  // namespace lyapsim::cpu::HWY_NAMESPACE
