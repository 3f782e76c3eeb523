#include "host/equations/rewrite.hpp"

#include <algorithm>
#include <set>
#include <unordered_map>

namespace lyapsim::equations {
namespace {

// Maps each term to visit(term, the images of its operands), but for those that are given.
template <class Visit>
std::vector<Term> mapped(std::span<const Term> terms, const Pairs& given, Visit visit) {
  std::unordered_map<int, Term> image;
  for (const auto& [from, to] : given) image[from.id] = to;
  for (const Term x : ancestors(terms)) {
    if (image.contains(x.id)) continue;
    std::vector<Term> operands;
    for (const int id : x->operands) operands.push_back(image.at(id));
    image[x.id] = visit(x, operands);
  }
  std::vector<Term> all;
  for (const Term x : terms) all.push_back(image.at(x.id));
  return all;
}

Term remade(Term x, const std::vector<Term>& operands) {
  if (std::ranges::equal(operands, x->operands, {}, &Term::id)) return x;
  if (x->op == Op::gather) return gather(operands[0], operands.size() > 1 ? operands[1] : Term{}, x->layout);
  return x.graph->make(x->op, operands, x->layout);
}

// A slope may be infinite where nothing moves.
Term times_slope(Term rate, Term slope) { return rate.is(0) ? rate : select(truth(rate), rate * slope, rate); }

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

// Which operands may move, if the term is to stay affine in them.
bool is_affine_in(Term y, const std::vector<bool>& moves) {
  const auto moving = std::ranges::count(moves, true);
  switch (y->op) {
    case Op::negate:
    case Op::add:
    case Op::subtract:
    case Op::join:
      return true;
    case Op::multiply:
    case Op::product:
      return moving == 1;
    case Op::select:
    case Op::solve:
      return !moves[0];
    case Op::gather:
    case Op::divide:
    case Op::add_at:
    case Op::set_at:
      return moves.size() == 1 || !moves[1];
    default:
      return false;
  }
}

}  // namespace

std::vector<Term> ancestors(std::span<const Term> roots) {
  std::set<int> waiting;
  for (const Term x : roots) waiting.insert(x.id);
  std::vector<Term> found;
  while (!waiting.empty()) {
    const Term x = found.emplace_back(Term{roots.front().graph, waiting.extract(*waiting.rbegin()).value()});
    waiting.insert(x->operands.begin(), x->operands.end());
  }
  std::ranges::reverse(found);
  return found;
}

bool reads(Term term, Term leaf) { return std::ranges::count(ancestors({&term, 1}), leaf) > 0; }

std::set<int> dependents(std::span<const Term> terms, const Test& is_source, const Test& is_barrier) {
  std::set<int> found;
  for (const Term x : ancestors(terms)) {
    if (is_barrier && is_barrier(x)) continue;
    if (is_source(x) || std::ranges::any_of(x->operands, [&](int id) { return found.contains(id); }))
      found.insert(x.id);
  }
  return found;
}

std::vector<Term> substituted(std::span<const Term> terms, const Pairs& pairs) { return mapped(terms, pairs, remade); }

std::vector<Term> with_multiply_adds(std::span<const Term> terms) {
  return mapped(terms, {}, [](Term x, const std::vector<Term>& operands) {
    Graph& graph = *x.graph;
    if (x->op == Op::product && x->layout.inner > 1) {
      Layout layout = x->layout;
      layout.fused = true;
      return graph.make(x->op, operands, layout);
    }
    if ((x->op != Op::add && x->op != Op::subtract) || operands[0]->op != Op::state) return remade(x, operands);
    const Term move = operands[1];
    const bool divides = move->op == Op::divide && move.operand(1)->depends == Depends::kStep && move.size() > 1;
    if (move->op != Op::multiply && !divides) return remade(x, operands);
    const Term factor = divides ? 1 / move.operand(1) : move.operand(1);
    return graph.make(Op::multiply_add, {move.operand(0), x->op == Op::add ? factor : -factor, operands[0]});
  });
}

std::vector<Term> with_inverses(std::span<const Term> terms, const std::function<bool(Term)>& has_many_sides) {
  return mapped(terms, {}, [&](Term x, const std::vector<Term>& operands) {
    if (x->op != Op::solve || !has_many_sides(x)) return remade(x, operands);
    const int n = x->layout.rows;
    const int columns = x->layout.columns;
    std::vector<double> identity(static_cast<std::size_t>(n) * n);
    for (std::size_t k = 0; k < identity.size(); k += n + 1) identity[k] = 1;
    const Term inverse = x.graph->make(Op::solve, {operands[0], x.graph->table(identity)}, {.rows = n, .columns = n});
    return product(inverse, operands[1], n, n, columns);
  });
}

std::vector<Term> derivatives(std::span<const Term> terms, const Pairs& rates) {
  return mapped(terms, rates, [](Term y, const std::vector<Term>& r) { return repeated(rate_of(y, r), y.size()); });
}

Term change_from(Term now, Term next) {
  const std::function<Term(Term, int)> added = [&](Term x, int depth) -> Term {
    if (x == now) return zeros(*now.graph, now.size());
    if (depth == 0 || x.size() != now.size()) return {};
    if (x->op == Op::select) {
      const Term yes = added(x.operand(1), depth - 1);
      const Term no = added(x.operand(2), depth - 1);
      if (!yes && !no) return {};
      return select(x.operand(0), yes ? yes : x.operand(1) - now, no ? no : x.operand(2) - now);
    }
    if (x->op == Op::minimum || x->op == Op::maximum) {
      const Term first = added(x.operand(0), depth - 1);
      const Term second = added(x.operand(1), depth - 1);
      if (!first && !second) return {};
      return apply(x->op, first ? first : x.operand(0) - now, second ? second : x.operand(1) - now);
    }
    for (std::size_t k = 0; x->op == Op::multiply && k < 2; ++k) {
      const Term factor = x.operand(k);
      if ((factor->op != Op::add && factor->op != Op::subtract) || !factor.operand(0).is(1)) continue;
      if (const Term inner = added(x.operand(1 - k), depth - 1))
        return apply(factor->op, factor * inner, factor.operand(1) * now);
    }
    if (x->op != Op::add && x->op != Op::subtract && x->op != Op::add_at) return {};
    if (const Term first = added(x.operand(0), depth - 1))
      return x->op == Op::add_at ? add_at(first, x.operand(1), x.operand(2)) : apply(x->op, first, x.operand(1));
    const Term second = x->op == Op::add ? added(x.operand(1), depth - 1) : Term{};
    return second ? x.operand(0) + second : second;
  };
  const Term change = added(next, 12);
  return change ? change : next - now;
}

Dependence dependence_of(std::span<const Term> terms, std::span<const Term> leaves) {
  std::set<int> moving;
  for (const Term leaf : leaves) moving.insert(leaf.id);
  Dependence dependence;
  for (const Term y : ancestors(terms)) {
    std::vector<bool> moves;
    for (const int id : y->operands) moves.push_back(moving.contains(id));
    if (std::ranges::count(moves, true) == 0) continue;
    if (y->op == Op::argmax) {
      dependence.chooses = true;
    } else {
      moving.insert(y.id);
    }
    dependence.affine = dependence.affine && is_affine_in(y, moves);
    const bool steps = is_comparison(y->op) || y->op == Op::floor || y->op == Op::remainder;
    if (steps && (y->depends & Depends::kSample) != 0) dependence.steps.push_back(y);
  }
  return dependence;
}

}  // namespace lyapsim::equations
