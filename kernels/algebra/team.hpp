#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

#include "kernels/portable.hpp"

// A team is whatever executes an update rule: the lanes of a vector unit, a GPU thread, or a warp. It supplies
//
//   Scalar              a number that all of its replications share, such as a step size
//   Real, Index, Mask   a number, a position and a truth value, one for each of its replications
//   Array               a handle on consecutive slots of their state
//
// and the operations of SoloTeam below. A team of several threads splits `each` and `each_entry` between them, so a
// turn of these loops must not touch a slot that another turn writes. Outside them, every thread does the same.
// Locals that hold a Real or an Index are not declared const, since GCC then keeps their lanes out of registers.
namespace lyapsim {

// Arithmetic for teams that run one replication.
template <class Number>
struct ScalarArithmetic {
  using Scalar = Number;
  using Real = Number;
  using Index = std::int32_t;
  using Mask = bool;

  static LYAPSIM_PORTABLE Real fma(Real a, Real b, Real c) { return std::fma(a, b, c); }
  static LYAPSIM_PORTABLE Real pow(Real base, Scalar exponent) { return std::pow(base, exponent); }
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
};

// One thread that runs one replication, whose slots are `stride` numbers apart.
template <class Number>
struct SoloTeam : ScalarArithmetic<Number> {
  struct Array {
    Number* first;
    std::ptrdiff_t stride;
  };

  static LYAPSIM_PORTABLE Array skip(Array array, std::int64_t slots) {
    return {array.first + slots * array.stride, array.stride};
  }
  static LYAPSIM_PORTABLE Number load(Array array, int slot) { return array.first[slot * array.stride]; }
  static LYAPSIM_PORTABLE void store(Array array, int slot, Number x) { array.first[slot * array.stride] = x; }
  // As load and store, at a slot that each replication chooses for itself. Never scatter inside `each`.
  static LYAPSIM_PORTABLE Number gather(Array array, int slot) { return load(array, slot); }
  static LYAPSIM_PORTABLE void scatter(Array array, int slot, Number x) { store(array, slot, x); }
  // Reads a slot that holds the same value for every replication of the team.
  static LYAPSIM_PORTABLE Number shared(Array array, int slot) { return load(array, slot); }

  template <class Body>
  static LYAPSIM_PORTABLE void each(int count, Body body) {
    for (int k = 0; k < count; ++k) body(k);
  }
  // Calls row_body(row)(column) for every entry of a square matrix.
  template <class RowBody>
  static LYAPSIM_PORTABLE void each_entry(int size, RowBody row_body) {
    for (int row = 0; row < size; ++row) each(size, row_body(row));
  }
};

// A team with no memory. Building a rule on it counts the slots that the rule needs.
template <class Number>
struct CountingTeam : ScalarArithmetic<Number> {
  struct Array {};
  static LYAPSIM_PORTABLE Array skip(Array array, std::int64_t /*slots*/) { return array; }
};

}  // namespace lyapsim
