#include "host/equations/derivatives.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <ranges>

#include "host/equations/loops.hpp"
#include "host/equations/simplify.hpp"

namespace lyapsim::equations {
namespace {

// Where the rate is not 0, or x is finite. Theory holds this test fixed.
Term moves_or_is_finite(Term rate, Term x) {
  Graph& graph = *x.graph;
  const Term moves = graph.make(Op::not_equal, {rate, graph.number(0)}, {.is_seam = true});
  return moves.is(1)
             ? moves
             : either(moves, graph.make(Op::less, {apply(Op::abs, x), graph.number(HUGE_VAL)}, {.is_seam = true}));
}

// A slope may be infinite where nothing moves. A finite one stays, since a rate of 0 may have a derivative of its own.
Term times_slope(Term rate, Term slope) {
  return rate.is(0) ? rate : rate * select(moves_or_is_finite(rate, slope), slope, rate.graph->number(0));
}

Term rate_by_element(Term y, const std::vector<Term>& r) {
  const Term a = y.operand(0);
  const Term b = r.size() > 1 ? y.operand(1) : a;
  switch (y->op) {
    case Op::negate:
      return -r[0];
    case Op::sqrt:
      return times_slope(r[0], 0.5 / y);
    case Op::exp:
      return r[0] * y;
    case Op::log:
      return r[0] / a;
    case Op::sin:
      return r[0] * apply(Op::cos, a);
    case Op::cos:
      return -(r[0] * apply(Op::sin, a));
    case Op::tanh:
      return r[0] * (1 - y * y);
    case Op::log1p:
      return r[0] / (1 + a);
    case Op::expm1:
      return r[0] * apply(Op::exp, a);
    case Op::softplus:
      return r[0] * apply(Op::sigmoid, a);
    case Op::sigmoid:
      return r[0] * (y * (1 - y));
    case Op::abs:
      return r[0] * ((0 < a) - (a < 0));
    case Op::add:
      return r[0] + r[1];
    case Op::subtract:
      return r[0] - r[1];
    case Op::multiply:
      return r[0] * b + a * r[1];
    case Op::divide:
      return (r[0] - y * r[1]) / b;
    case Op::remainder:
      return r[0] - r[1] * apply(Op::floor, a / b);
    case Op::power:
      return times_slope(r[0], times_slope(b, apply(Op::power, a, b - 1))) +
             times_slope(r[1], times_slope(y, apply(Op::log, a)));
    case Op::minimum:
      return select(a < b, r[0], r[1]);
    case Op::maximum:
      return select(b < a, r[0], r[1]);
    case Op::select:
      return select(a, r[1], r[2]);
    default:
      return y.graph->number(0);
  }
}

Term rate_of(Term y, const std::vector<Term>& r) {
  Graph& graph = *y.graph;
  if (std::ranges::all_of(r, [](Term x) { return x.is(0); })) return graph.number(0);
  if (is_by_element(y->op)) return rate_by_element(y, r);
  const Layout& layout = y->layout;
  const auto make = [&](Term first, Term second) { return graph.make(y->op, {first, second}, layout); };
  switch (y->op) {
    case Op::add_at:
    case Op::set_at:
    case Op::set_window:
      return graph.make(y->op, {r[0], y.operand(1), r[2]});
    case Op::gather:
      return gather(r[0], r.size() > 1 ? y.operand(1) : Term{}, layout);
    case Op::join:
      return join(r);
    case Op::product:
      return make(r[0], y.operand(1)) + make(y.operand(0), r[1]);
    case Op::solve:
      return make(y.operand(0), r[1] - product(r[0], y, layout.rows, layout.rows, layout.columns));
    case Op::largest:
      return entry(r[0], apply(Op::argmax, y.operand(0)));
    default:
      return graph.number(0);
  }
}

// A loop that carries the rate of each variable after the variables themselves.
Term with_rates(Term loop, const std::vector<Term>& r) {
  std::vector<Term> operands;
  for (const int id : loop->operands) operands.push_back({loop.graph, id});
  operands.insert(operands.end(), r.begin() + kFirstVariable, r.end());
  return loop.graph->make(Op::loop, operands);
}

// The weights of a gather's entries, each added at the place from which its entry came.
Term scattered(Term y, Term weights) {
  Graph& graph = *y.graph;
  const int size = y.operand(0).size();
  if (size == 1) return sum(weights);
  Layout layout = y->layout;
  const auto ones = [&](int count) { return repeated(graph.number(1), count); };
  if (layout.rows > 1 && layout.row_stride == 0)
    weights = product(ones(layout.rows), weights, 1, layout.rows, layout.columns), layout.rows = 1;
  if (layout.columns > 1 && layout.column_stride == 0) {
    weights = product(weights, ones(layout.columns), layout.rows, layout.columns, 1);
    layout = {layout.first, 1, layout.rows, 0, 0, layout.row_stride};
  }
  const Term first = (y->operands.size() > 1 ? y.operand(1) : graph.number(0)) + layout.first;
  if (weights.size() > 1 && layout.place(weights.size() - 1) == layout.first + weights.size() - 1) {
    const bool is_transposed = layout.rows > 1 && layout.row_stride == 1;
    return set_window(zeros(graph, size), first,
                      is_transposed ? transposed(weights, layout.rows, layout.columns) : weights);
  }
  Term all = zeros(graph, size);
  for (int i = 0; i < weights.size(); ++i)
    all = add_at(all, first + (layout.place(i) - layout.first), entry(weights, i));
  return all;
}

// Of operand k, given that of y. An operation by element has one slope for each entry, whichever way it is applied, and
// gives a weight for each entry of y.
Term weights_of(Term y, std::size_t k, Term weights) {
  Graph& graph = *y.graph;
  const Term x = y.operand(k);
  // Ties share, so that a smooth function that is written with max and abs keeps its slope where their kinks cancel.
  if (y->op == Op::minimum || y->op == Op::maximum) {
    const Term other = y.operand(1 - k);
    const Term wins = y->op == Op::minimum ? x < other : other < x;
    return repeated(select(wins, weights, select(apply(Op::equal, x, other), 0.5 * weights, graph.number(0))),
                    y.size());
  }
  // A norm has the slope 0 at 0, as abs has.
  if (is_norm(y)) return select(truth(y), weights * (0.5 / y), graph.number(0));
  if (is_by_element(y->op)) {
    std::vector<Term> rates(y->operands.size(), graph.number(0));
    rates[k] = weights;
    return repeated(rate_by_element(y, rates), y.size());
  }
  const auto [rows, inner, columns] = std::tuple(y->layout.rows, y->layout.inner, y->layout.columns);
  const bool is_index = k == 1 && (can_be_in_place(y->op) || y->op == Op::gather);
  if (is_index || y->op == Op::argmax) return zeros(graph, x.size());
  if (can_be_in_place(y->op)) {
    if (k == 2) return entries(weights, y.operand(1), 0, x.size());
    return y->op == Op::add_at ? weights : set_window(weights, y.operand(1), zeros(graph, y.operand(2).size()));
  }
  switch (y->op) {
    case Op::gather:
      return scattered(y, weights);
    case Op::join: {
      int first = 0;
      for (std::size_t earlier = 0; earlier < k; ++earlier) first += y.operand(earlier).size();
      return entries(weights, {}, first, x.size());
    }
    case Op::product:
      return k == 0 ? product(weights, transposed(y.operand(1), inner, columns), rows, columns, inner)
                    : (columns == 1 ? product(weights, y.operand(0), 1, rows, inner)
                                    : product(transposed(y.operand(0), rows, inner), weights, inner, rows, columns));
    case Op::solve: {
      const Term back = graph.make(Op::solve, {transposed(y.operand(0), rows, rows), weights}, y->layout);
      return k == 1 ? back : -product(back, transposed(y, rows, columns), rows, columns, rows);
    }
    default:
      return add_at(zeros(graph, x.size()), apply(Op::argmax, x), weights);
  }
}

// What a minimum, a maximum or a largest entry reads, and may leave unused.
std::vector<Term> compared_in(const std::vector<Term>& terms) {
  std::vector<Term> choices;
  std::ranges::copy_if(terms, std::back_inserter(choices),
                       [](Term y) { return y->op == Op::minimum || y->op == Op::maximum || y->op == Op::largest; });
  return choices.empty() ? choices : ancestors(choices);
}

bool may_have_infinite_slope(Op op) {
  return op == Op::exp || op == Op::expm1 || op == Op::log || op == Op::log1p || op == Op::multiply || op == Op::divide;
}

}  // namespace

std::vector<Term> derivatives(std::span<const Term> terms, const Pairs& rates) {
  return mapped(terms, rates, [](Term y, const std::vector<Term>& r) {
    Graph& graph = *y.graph;
    Layout layout = y->layout;
    if (y->op == Op::loop) return with_rates(y, r);
    if (y->op == Op::variable) return layout.inner = graph.fresh_number(), graph.leaf(y->op, y.size(), layout);
    if (y->op == Op::result) return layout.inner += variables_of(y.operand(0)), graph.make(y->op, r, layout);
    return repeated(rate_of(y, r), y.size());
  });
}

Term gradient(Term number, Term x) {
  Graph& graph = *x.graph;
  const Term stand_in = graph.placeholder(x.size());
  number = unrolled(substituted(number, {{x, stand_in}}));
  const std::set<int> moving = dependents({&number, 1}, [&](Term y) { return y == stand_in; });
  const std::vector<Term> all = ancestors({&number, 1});
  const std::unordered_map<int, Term> needs = needs_of({&number, 1}, [](Term test, Term x) {
    return test.size() == 1 || (is_by_element(x->op) && x.size() == test.size());
  });
  const std::vector<Term> compared = compared_in(all);
  std::map<int, Term> weights{{number.id, graph.number(1)}};
  for (const Term y : std::views::reverse(all)) {
    if (!weights.contains(y.id) || weights[y.id].is(0)) continue;
    for (std::size_t k = 0; k < y->operands.size(); ++k) {
      const Term operand = y.operand(k);
      if (!moving.contains(operand.id)) continue;
      Term own = weights_of(y, k, weights[y.id]);
      // The unused side of a select may have no slope, and 0 times that would be NaN.
      if (const Term need = needs.at(y.id); need != needs.at(operand.id)) own = select(need, own, graph.number(0));
      if (may_have_infinite_slope(y->op) && std::ranges::count(compared, y) > 0)
        own = select(moves_or_is_finite(weights[y.id], own), own, graph.number(0));
      if (own.size() > operand.size()) own = sum(own);
      weights[operand.id] = weights.contains(operand.id) ? weights[operand.id] + own : own;
    }
  }
  return weights.contains(stand_in.id) ? substituted(weights[stand_in.id], {{stand_in, x}}) : zeros(graph, x.size());
}

}  // namespace lyapsim::equations
