#pragma once

#include "kernels/core/teams/portable.hpp"

namespace lyapsim::concepts {

template <class T, class Expected>
concept Is = std::is_same_v<T, Expected>;

using LoopBody = void (*)(int k);
using LineBody = LoopBody (*)(int line);

// A team is whatever executes an update rule: the lanes of a vector unit, a GPU thread, or a block. It has
//
//   Scalar              a number that all of its replications share, such as a step size
//   Real, Index, Mask   a number, a position and a truth value, one for each of its replications
//   Array               a handle on consecutive slots of their state
//
// SoloTeam says what each operation does. A team of several threads splits `each` and `each_entry` between them, so a
// turn of these loops must not touch a slot that another turn writes. Outside them, every thread does the same.
// Locals that hold a Real or an Index are not declared const, since GCC then keeps their lanes out of registers.
template <class T>
concept Team = requires(typename T::Scalar number, typename T::Real x, typename T::Real y, typename T::Index at,
                        typename T::Mask mask, typename T::Array array, const typename T::Scalar* table, LoopBody body,
                        LineBody line_body) {
  x = number;
  { -(x * y) + x / y - x } -> Is<typename T::Real>;
  { (x > y) && (y >= x) && (x != y) } -> Is<typename T::Mask>;
  { at + at * 2 } -> Is<typename T::Index>;
  { T::fma(T::exp(x), T::sqrt(T::abs(x)), T::pow(x, number)) } -> Is<typename T::Real>;
  { T::select(mask, x, x) } -> Is<typename T::Real>;
  { T::all(mask) } -> Is<bool>;
  { T::to_index(x) } -> Is<typename T::Index>;
  { T::widest(x, 1) } -> Is<int>;
  { T::look_up(table, at) } -> Is<typename T::Real>;

  { T::skip(array, 1) } -> Is<typename T::Array>;
  { T::load(array, 0) } -> Is<typename T::Real>;
  { T::gather(array, at) } -> Is<typename T::Real>;
  { T::shared(array, 0) } -> Is<typename T::Scalar>;
  T::store(array, 0, x);
  T::scatter(array, at, x);

  T::each(1, body);
  T::each_entry(1, line_body);
  int{T::kRowsAtOnce + T::kSharedRowsAtOnce + T::kTallestBlock};
};

// A GPU's teams have sums of their own, which kernels/core/teams/product.hpp calls.
template <class T>
concept OnGpu = T::kOnGpu;

}  // namespace lyapsim::concepts

namespace lyapsim {

// Single precision iterates on θ − θ*, and compensates its long sums.
template <class Team>
inline constexpr bool kSingle = std::is_same_v<typename Team::Scalar, float>;

// One thread that runs one replication, whose slots are kStride numbers apart.
template <class Number, int kStride = 1>
struct SoloTeam {
  using Scalar = Number;
  using Real = Number;
  using Index = std::int32_t;
  using Mask = bool;
  using Array = Number*;
  static constexpr int kRowsAtOnce = 1;        // of a matrix product; more than one only on a single thread
  static constexpr int kSharedRowsAtOnce = 1;  // likewise, where all replications have one matrix
  static constexpr int kTallestBlock = 4;      // of the rows of a sparse product, likewise

  static LYAPSIM_PORTABLE Real fma(Real a, Real b, Real c) { return std::fma(a, b, c); }
  static LYAPSIM_PORTABLE Real pow(Real base, Scalar exponent) { return std::pow(base, exponent); }
  static LYAPSIM_PORTABLE Real exp(Real x) { return std::exp(x); }
  static LYAPSIM_PORTABLE Real sqrt(Real x) { return std::sqrt(x); }
  static LYAPSIM_PORTABLE Real abs(Real x) { return std::abs(x); }
  static LYAPSIM_PORTABLE Real select(Mask mask, Real yes, Real no) { return mask ? yes : no; }
  static LYAPSIM_PORTABLE bool all(Mask mask) { return mask; }
  static LYAPSIM_PORTABLE Index to_index(Real whole) { return static_cast<Index>(whole); }
  // A loop count that serves every replication of the team, given that none needs more than `bound`.
  static LYAPSIM_PORTABLE int widest(Real count, int /*bound*/) { return static_cast<int>(count); }

  template <class Row, class Field>
  static LYAPSIM_PORTABLE Field look_up(const Row* table, Index row, Field Row::*field) {
    return table[row].*field;
  }
  static LYAPSIM_PORTABLE Real look_up(const Number* table, Index row) { return table[row]; }

  static LYAPSIM_PORTABLE Array skip(Array array, std::int64_t slots) { return array + slots * kStride; }
  static LYAPSIM_PORTABLE Number load(Array array, int slot) { return *skip(array, slot); }
  static LYAPSIM_PORTABLE void store(Array array, int slot, Number x) { *skip(array, slot) = x; }
  // As load and store, at a slot that each replication chooses for itself. Never scatter inside `each`.
  static LYAPSIM_PORTABLE Number gather(Array array, int slot) { return load(array, slot); }
  static LYAPSIM_PORTABLE void scatter(Array array, int slot, Number x) { store(array, slot, x); }
  // Reads a slot that holds the same value for every replication of the team.
  static LYAPSIM_PORTABLE Number shared(Array array, int slot) { return load(array, slot); }

  template <class Body>
  static LYAPSIM_PORTABLE void each(int count, Body body) {
    for (int k = 0; k < count; ++k) body(k);
  }
  // Calls line_body(line)(k) for every entry of a square matrix that is stored line by line.
  template <class LineBody>
  static LYAPSIM_PORTABLE void each_entry(int size, LineBody line_body) {
    for (int line = 0; line < size; ++line) each(size, line_body(line));
  }
};

// A team with no memory. Building a rule on it counts the slots that the rule needs.
template <class Number>
struct CountingTeam : SoloTeam<Number> {
  static LYAPSIM_PORTABLE Number* skip(Number* array, std::int64_t /*slots*/) { return array; }
};

}  // namespace lyapsim
