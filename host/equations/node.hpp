#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

namespace lyapsim::equations {

// Every value is a flat array. In an operation by element, an operand of size 1 serves for all entries.
enum class Op : std::uint8_t {
  constant,
  per_step,     // from `first` on, of what all replications share in a step; entry 0 is n
  state,        // the slots from `first` on
  draw,         // the step's draws of stream `stream`, from `first` on; `inner` is 1 before the first step
  outcome,      // of a built-in problem's chain
  placeholder,  // to be replaced before anything is evaluated
  index,        // the turn of loop `first`, of which there are `rows`
  variable,     // that loop `first` carries from turn to turn; `inner` tells it from the others

  negate,
  sqrt,
  exp,
  log,
  sin,
  cos,
  tanh,
  log1p,
  expm1,
  softplus,
  sigmoid,
  abs,
  floor,
  add,
  subtract,
  multiply,
  divide,
  remainder,
  power,
  minimum,
  maximum,
  less,
  less_equal,
  equal,
  not_equal,
  select,        // condition, yes, no
  multiply_add,  // a·b + c with one rounding, which only a Kernel has

  add_at,      // array, index, number: the array with one entry changed
  set_at,      // the same
  set_window,  // array, index, values: the array with the entries from there on replaced
  gather,      // array and perhaps an index, to which `Layout::place` adds
  join,        // its operands, one after another
  product,     // of matrices with `rows` × `inner` and `inner` × `columns` entries, row by row
  solve,       // A⁻¹B, where B has `rows` × `columns` entries
  largest,     // entry
  argmax,      // the first place of that

  loop,    // whether it is needed, its index, and each variable with its first and its next value
  result,  // of a loop: the last value of its variable `inner`, which has `columns` entries
};

constexpr bool is_by_element(Op op) { return op >= Op::negate && op <= Op::multiply_add; }
constexpr bool is_comparison(Op op) { return op >= Op::less && op <= Op::not_equal; }
constexpr bool changes_one_entry(Op op) { return op == Op::add_at || op == Op::set_at; }
constexpr bool can_be_in_place(Op op) { return changes_one_entry(op) || op == Op::set_window; }

// The whole numbers that an operation has besides its operands.
struct Layout {
  int first = 0;
  int rows = 1, columns = 1, inner = 0;
  int row_stride = 0, column_stride = 0;
  int stream = 0;
  bool fused = false;      // a product rounds each multiply-add once
  bool keeps_nan = false;  // the first NaN counts as the largest entry, as in NumPy
  bool is_seam = false;    // a comparison that theory holds fixed, as between pieces that meet without a jump

  // Where a gather finds its entry i.
  [[nodiscard]] int place(int i) const { return first + i / columns * row_stride + i % columns * column_stride; }
  auto operator<=>(const Layout&) const = default;  // NOLINT(modernize-use-nullptr): it mistakes the implied "< 0"
};

// The terms of a long sum are dealt out to partial sums, so that they need not wait for each other. Those then meet in
// halves. Those of a long dot product fill a vector across coordinates.
constexpr int partial_sums(const Layout& product) {
  if (product.columns == 1 && product.inner >= 16) return 4;
  return product.inner >= 8 ? 2 : 1;
}

// What a value changes with, as bits.
struct Depends {
  enum : std::uint8_t { kStep = 1, kState = 2, kSample = 4, kPlaceholder = 8, kLoop = 16 };
};

struct Node {
  Op op = Op::constant;
  int size = 1;
  std::vector<int> operands;  // all earlier in the list of nodes
  Layout layout;
  std::shared_ptr<const std::vector<double>> values;  // of a constant

  unsigned depends = 0;
  bool literal = false;  // a constant that no parameter or array changes, so that generated source may hold it
  bool boolean = false;  // every entry is 0 or 1
  int depth = 0;
  std::vector<int> loops;  // in whose turns it changes, in ascending order
};

// It reads an array at a computed place.
inline bool is_indexed_gather(const Node& node) { return node.op == Op::gather && node.operands.size() > 1; }

}  // namespace lyapsim::equations
