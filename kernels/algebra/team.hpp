#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "kernels/portable.hpp"

// A team is whatever executes an update rule: the lanes of a vector unit, a GPU thread, or a block. It supplies
//
//   Scalar              a number that all of its replications share, such as a step size
//   Real, Index, Mask   a number, a position and a truth value, one for each of its replications
//   Array               a handle on consecutive slots of their state
//
// and the operations of SoloTeam below. A team of several threads splits `each` and `each_entry` between them, so a
// turn of these loops must not touch a slot that another turn writes. Outside them, every thread does the same.
// Locals that hold a Real or an Index are not declared const, since GCC then keeps their lanes out of registers.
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
