#include "host/equations/simplify.hpp"

#include <algorithm>
#include <utility>

namespace lyapsim::equations {
namespace {

constexpr std::size_t kMostSparseEntries = 16;
constexpr int kWidestWindow = 256;
constexpr int kWidestChosenWindow = 8;

// A base, and what is added to single entries of it.
struct Patched {
  struct Entry {
    Term index, value;
  };
  Term base;
  std::vector<Entry> added;

  explicit Patched(Term x) : base(x) {
    for (; base->op == Op::add_at && added.size() < kMostSparseEntries; base = base.operand(0))
      added.push_back({base.operand(1), base.operand(2)});
    std::ranges::reverse(added);
  }

  [[nodiscard]] bool sparse() const { return !added.empty() && base.is(0); }

  // Adds change(index, value) for each entry.
  template <class Change>
  [[nodiscard]] Term onto(Term array, Change change) const {
    for (const auto& [index, value] : added) array = add_at(array, index, change(index, value));
    return array;
  }
};

// The outer product of two sparse vectors is sparse too, but is worth keeping whole until it is added.
Patched as_summand(Term x) {
  Patched own(x);
  if (x->op != Op::product || x->layout.inner != 1) return own;
  const Patched left(x.operand(0));
  const Patched right(x.operand(1));
  if (!left.sparse() || !right.sparse()) return own;
  own.base = zeros(*x.graph, x.size());
  for (const auto& [row, a] : left.added) {
    for (const auto& [column, b] : right.added) own.added.push_back({row * x->layout.columns + column, a * b});
  }
  return own;
}

Term entry_or_number(Term x, Term index) { return x.size() == 1 ? x : entry(x, index); }

Term simple_sum(Op op, Term a, Term b) {
  if (b.is(0)) return a;
  if (a.is(0)) return op == Op::add ? b : -b;
  if (a.size() != b.size()) return {};
  if (const Patched right = as_summand(b); right.sparse())
    return right.onto(a, [&](Term /*index*/, Term value) { return op == Op::add ? value : -value; });
  return op == Op::add && as_summand(a).sparse() ? b + a : Term{};
}

// Of a·b or a / b, where a may have structure.
Term simple_scaling(Op op, Term a, Term b) {
  if (a.is(0) || b.is(1)) return a;
  if (const Patched left(a); left.sparse())
    return left.onto(left.base, [&](Term index, Term value) { return apply(op, value, entry_or_number(b, index)); });
  if (b.size() == 1 && is_outer(a, a->layout.rows)) return outer(apply(op, a.operand(0), b), a.operand(1));
  // Two numbers meet before either meets a vector.
  for (std::size_t k = 0; k < 2 && op == Op::multiply && a->op == op && a.size() > 1 && b.size() == 1; ++k) {
    if (a.operand(k).size() == 1) return (b * a.operand(k)) * a.operand(1 - k);
  }
  return {};
}

Term simple_power(Term x, Term exponent) {
  // A parameter of 1 counts too where each replication would take the power, since that costs more than a step.
  const bool is_shared = (x->depends & ~unsigned{Depends::kStep}) == 0;
  if (exponent.is(1) || (!is_shared && exponent.known() == std::vector{1.0})) return x;
  if (exponent.is(2)) return x * x;
  if (exponent.is(3)) return x * x * x;
  if (exponent.is(4)) return (x * x) * (x * x);
  if (exponent.is(-1)) return 1 / x;
  if (exponent.is(0.5)) return apply(Op::sqrt, x);
  return {};
}

Term simple_choice(Term condition, Term yes, Term no) {
  if (yes == no) return yes;
  if (condition.size() > 1) return {};
  if (condition->literal) return condition.is(0) ? no : yes;
  const Patched first(yes);
  const Patched second(no);
  const Term base = first.added.empty() ? second.base : first.base;
  if (first.base != second.base && !(first.base.is(0) && second.base.is(0) && base.size() > 1)) return {};
  const Term zero = yes.graph->number(0);
  const Term part = first.onto(base, [&](Term /*index*/, Term value) { return select(condition, value, zero); });
  return second.onto(part, [&](Term /*index*/, Term value) { return select(condition, zero, value); });
}

Term simple_by_element(Op op, const std::vector<Term>& x) {
  std::vector<Term> plain(x.size());
  std::ranges::transform(x, plain.begin(), unrepeated);
  if (plain != x) return x[0].graph->make(op, plain);
  switch (op) {
    case Op::negate:
      return simple_scaling(Op::multiply, x[0], x[0].graph->number(-1));
    case Op::add:
    case Op::subtract:
      return simple_sum(op, x[0], x[1]);
    case Op::divide:
      return simple_scaling(op, x[0], x[1]);
    case Op::multiply: {
      // These squares then have their second derivative at 0 too.
      if (x[0] == x[1] && is_norm(x[0])) return x[0].operand(0);
      if (x[0] == x[1] && x[0]->op == Op::abs) return x[0].operand(0) * x[0].operand(0);
      const Term left = simple_scaling(op, x[0], x[1]);
      return left ? left : simple_scaling(op, x[1], x[0]);
    }
    case Op::power:
      return simple_power(x[0], x[1]);
    case Op::not_equal:
      return x[0]->boolean && x[1].is(0) ? x[0] : Term{};
    case Op::select:
      return simple_choice(x[0], x[1], x[2]);
    default:
      return {};
  }
}

bool is_window(const Layout& layout) { return layout.rows == 1 && (layout.column_stride == 1 || layout.columns == 1); }

Term place_of(Term index, const Layout& layout, Graph& graph) {
  return (index ? index : graph.number(0)) + layout.first;
}
Term index_in(Term gathered) { return is_indexed_gather(*gathered.operator->()) ? gathered.operand(1) : Term{}; }

Term window_of_join(Term joined, int first, int count) {
  std::vector<Term> pieces;
  for (int begin = 0; const int id : joined->operands) {
    const Term part{joined.graph, id};
    const int from = std::max(first - begin, 0);
    const int to = std::min(first + count - std::exchange(begin, begin + part.size()), part.size());
    if (from < to) pieces.push_back(entries(part, {}, from, to - from));
  }
  return join(pieces);
}

// What a window holds is read where it stands, so that the window need not be copied.
Term through_window(Term array, Term index, Layout layout) {
  Graph& graph = *array.graph;
  if (array->op == Op::join && !index && is_window(layout)) return window_of_join(array, layout.first, layout.columns);
  if (array->op == Op::set_window && is_window(layout) && layout.columns == array.operand(2).size() &&
      place_of(index, layout, graph) == array.operand(1))
    return array.operand(2);
  if (array->op != Op::gather || !is_window(array->layout)) return {};
  const Op source = array.operand(0)->op;
  if (source != Op::state && source != Op::variable && source != Op::draw && source != Op::placeholder) return {};
  const Term inner = index_in(array);
  layout.first += array->layout.first;
  return gather(array.operand(0), inner && index ? inner + index : (inner ? inner : index), layout);
}

Term simple_window(Term array, Term index, Term values) {
  if (values.size() == 1) return array.graph->make(Op::set_at, {array, index, values});
  if (values.size() == array.size()) return values;
  if (index->literal) {
    const auto first = static_cast<int>(index->values->front());
    std::vector parts{values};
    if (first > 0) parts.insert(parts.begin(), entries(array, {}, 0, first));
    if (const int end = first + values.size(); end < array.size())
      parts.push_back(entries(array, {}, end, array.size() - end));
    return join(parts);
  }
  std::vector<Term> changes;
  Term base = values;
  for (; changes_one_entry(base->op); base = base.operand(0)) changes.insert(changes.begin(), base);
  if (base != entries(array, index, 0, values.size())) return {};
  for (const Term change : changes)
    array = array.graph->make(change->op, {array, index + change.operand(1), change.operand(2)});
  return array;
}

// It is one of several places that tables give for a loop's turn. Each may be read, since it is in range whichever is
// chosen.
bool is_among_shared_places(Term index, int end) {
  if (index->op == Op::select)
    return is_among_shared_places(index.operand(1), end) && is_among_shared_places(index.operand(2), end);
  return index->depends == Depends::kLoop && index->op == Op::gather && index.operand(0)->values &&
         std::ranges::all_of(*index.operand(0)->values, [&](double x) { return x >= 0 && x < end; });
}

// A few entries of a value are computed without the others.
Term simple_gather(Term array, Term index, const Layout& layout, int size) {
  Graph& graph = *array.graph;
  const Term one = unrepeated(array);
  if (one.size() == 1) {
    const bool is_plain_repeat = one == array && !index && layout == Layout{.columns = size} && size > 1;
    return is_plain_repeat ? Term{} : repeated(one, size);
  }
  const bool in_order = layout.rows == 1 || layout.row_stride == layout.columns;
  if (size == array.size() && in_order && layout.column_stride == 1) return array;
  if (size == 1 && array->op == Op::gather && array->layout.rows == 1 && !index)
    return entries(array.operand(0), index_in(array), array->layout.place(layout.first), 1);
  // What lies at such a place is one load for all replications.
  if (index && index->op == Op::select && size <= kWidestChosenWindow &&
      is_among_shared_places(index, array.size() - layout.place(size - 1)))
    return select(index.operand(0), gather(array, index.operand(1), layout), gather(array, index.operand(2), layout));
  if (const Term direct = through_window(array, index, layout)) return direct;
  if (size >= array.size() || size > kWidestWindow) return {};
  if (index && is_by_element(array->op)) {
    std::vector<Term> operands;
    for (std::size_t k = 0; k < array->operands.size(); ++k)
      operands.push_back(array.operand(k).size() == 1 ? array.operand(k) : gather(array.operand(k), index, layout));
    return graph.make(array->op, operands);
  }
  if (!changes_one_entry(array->op) || layout.rows > 1) return {};
  const Term before = gather(array.operand(0), index, layout);
  const Term place = graph.positions(size) * layout.column_stride + layout.first + (index ? index : graph.number(0));
  const Term after = array->op == Op::add_at ? before + array.operand(2) : array.operand(2);
  return place == array.operand(1) ? after : select(apply(Op::equal, place, array.operand(1)), after, before);
}

Term simple_product(Term a, Term b, const Layout& layout) {
  const auto [rows, columns, inner] = std::tuple(layout.rows, layout.columns, layout.inner);
  Term total = a.graph->number(0);
  if (a.is(0) || b.is(0)) return total;
  if (inner == 1) return rows == 1 || columns == 1 ? a * b : Term{};
  if (const Patched left(a); rows == 1 && left.sparse()) {
    for (const auto& [index, value] : left.added) total = total + value * entries(b, index * columns, 0, columns);
    return total;
  }
  if (const Patched right(b); columns == 1 && right.sparse()) {
    for (const auto& [index, value] : right.added)
      total = total + value * gather(a, index, {.columns = rows, .column_stride = inner});
    return total;
  }
  if (is_outer(a, rows)) return outer(a.operand(0), product(a.operand(1), b, 1, inner, columns));
  if (is_outer(b, inner)) return outer(product(a, b.operand(0), rows, inner, 1), b.operand(1));
  return {};
}

Term simple_form(Op op, const std::vector<Term>& x, const Layout& layout, int size) {
  if (is_by_element(op)) return simple_by_element(op, x);
  switch (op) {
    case Op::gather:
      return simple_gather(x[0], x.size() > 1 ? x[1] : Term{}, layout, size);
    case Op::product:
      return simple_product(x[0], x[1], layout);
    case Op::solve:
      return layout.rows == 1 || x[1].is(0) ? x[1] / (layout.rows == 1 ? x[0] : x[0].graph->number(1)) : Term{};
    case Op::add_at:
      return x[2].is(0) || size == 1 ? x[0] + x[2] : Term{};
    case Op::set_at:
      return size == 1 ? x[2] : Term{};
    case Op::set_window:
      return simple_window(x[0], x[1], x[2]);
    case Op::loop:
    case Op::result:
      return {};
    case Op::join: {
      const bool all_zero = std::ranges::all_of(x, [](Term part) { return part.is(0); });
      return x.size() == 1 || all_zero ? (all_zero ? x[0].graph->number(0) : x[0]) : Term{};
    }
    case Op::largest:
      return unrepeated(x[0]).size() == 1 ? unrepeated(x[0]) : Term{};
    default:
      return unrepeated(x[0]).size() == 1 ? x[0].graph->number(0) : Term{};
  }
}

}  // namespace

Term unrepeated(Term x) { return x->op == Op::gather && x.operand(0).size() == 1 ? x.operand(0) : x; }

bool is_norm(Term x) {
  return x->op == Op::sqrt && x.size() == 1 && x.operand(0)->op == Op::product &&
         x.operand(0).operand(0) == x.operand(0).operand(1);
}

Term simplified(Op op, const std::vector<Term>& operands, const Layout& layout, int size) {
  const Term simple = simple_form(op, operands, layout, size);
  return simple ? repeated(simple, size) : simple;
}

}  // namespace lyapsim::equations
