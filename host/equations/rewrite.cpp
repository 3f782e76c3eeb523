#include "host/equations/rewrite.hpp"

#include <algorithm>
#include <set>
#include <unordered_map>
#include <utility>

namespace lyapsim::equations {
namespace {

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
    case Op::set_window:
      return moves.size() == 1 || !moves[1];
    default:
      return false;
  }
}

// The change of an array whose rows were changed one by one.
Term by_windows(Term next, Term now) {
  if (next->op == Op::set_window) {
    const auto [before, place, values] = std::tuple(next.operand(0), next.operand(1), next.operand(2));
    return set_window(change_from(now, before), place, change_from(entries(now, place, 0, values.size()), values));
  }
  std::vector<Term> parts;
  for (int first = 0; const int id : next->operands) {
    const Term part{next.graph, id};
    parts.push_back(change_from(entries(now, {}, std::exchange(first, first + part.size()), part.size()), part));
  }
  return join(parts);
}

// x − now, or none unless x comes from `now` within this many operations.
Term added_to(Term now, Term x, int depth) {
  if (x == now) return zeros(*now.graph, now.size());
  if (depth == 0 || x.size() != now.size()) return {};
  const auto added_in = [&](std::size_t k) { return added_to(now, x.operand(k), depth - 1); };
  if (x->op == Op::select || x->op == Op::minimum || x->op == Op::maximum) {
    const std::size_t k = x->op == Op::select ? 1 : 0;  // the first of the two sides
    Term first = added_in(k);
    Term second = added_in(k + 1);
    if (!first && !second) return {};
    if (!first) first = x.operand(k) - now;
    if (!second) second = x.operand(k + 1) - now;
    return x->op == Op::select ? select(x.operand(0), first, second) : apply(x->op, first, second);
  }
  for (std::size_t k = 0; x->op == Op::multiply && k < 2; ++k) {
    const Term factor = x.operand(k);
    if ((factor->op != Op::add && factor->op != Op::subtract) || !factor.operand(0).is(1)) continue;
    if (const Term inner = added_in(1 - k)) return apply(factor->op, factor * inner, factor.operand(1) * now);
  }
  if (x->op == Op::join || x->op == Op::set_window) return by_windows(x, now);
  if (x->op != Op::add && x->op != Op::subtract && x->op != Op::add_at) return {};
  if (const Term first = added_in(0))
    return x->op == Op::add_at ? add_at(first, x.operand(1), x.operand(2)) : apply(x->op, first, x.operand(1));
  const Term second = x->op == Op::add ? added_in(1) : Term{};
  return second ? x.operand(0) + second : second;
}

}  // namespace

std::vector<Term> ancestors(std::span<const Term> roots, const Test& is_left_out) {
  std::set<int> waiting;
  for (const Term x : roots) waiting.insert(x.id);
  std::vector<Term> found;
  while (!waiting.empty()) {
    const Term x{roots.front().graph, waiting.extract(*waiting.rbegin()).value()};
    if (is_left_out && is_left_out(x)) continue;
    found.push_back(x);
    waiting.insert(x->operands.begin(), x->operands.end());
  }
  std::ranges::reverse(found);
  return found;
}

Term remade(Term x, const std::vector<Term>& operands) {
  if (std::ranges::equal(operands, x->operands, {}, &Term::id)) return x;
  if (x->op == Op::gather) return gather(operands[0], operands.size() > 1 ? operands[1] : Term{}, x->layout);
  return x.graph->make(x->op, operands, x->layout);
}

std::vector<Term> mapped(std::span<const Term> terms, const Pairs& given, const Visit& visit) {
  std::unordered_map<int, Term> image;
  for (const auto& [from, to] : given) image[from.id] = to;
  for (const Term x : ancestors(terms, [&](Term y) { return image.contains(y.id); })) {
    std::vector<Term> operands;
    for (const int id : x->operands) operands.push_back(image.at(id));
    image[x.id] = visit(x, operands);
  }
  std::vector<Term> all;
  for (const Term x : terms) all.push_back(image.at(x.id));
  return all;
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

std::unordered_map<int, Term> needs_of(std::span<const Term> terms, const std::function<bool(Term, Term)>& applies) {
  const std::vector<Term> all = ancestors(terms);
  const Term always = all.front().graph->number(1);
  std::unordered_map<int, Term> needs;
  for (const Term x : terms) needs[x.id] = always;
  for (auto x = all.rbegin(); x != all.rend(); ++x) {
    for (std::size_t k = 0; k < (*x)->operands.size(); ++k) {
      Term need = needs.at(x->id);
      if ((*x)->op == Op::select && k > 0 && applies(x->operand(0), x->operand(k)))
        need = need * apply(k == 1 ? Op::not_equal : Op::equal, x->operand(0), 0.0);
      if (!applies(need, x->operand(k))) need = always;
      Term& known = needs[(*x)->operands[k]];
      known = !known || known == need ? need : always;
    }
  }
  return needs;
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
    if (x->op != Op::add && x->op != Op::subtract) return remade(x, operands);
    const Op moved = (x.size() > 1 && operands[0]->op == Op::gather ? operands[0].operand(0) : operands[0])->op;
    if (moved != Op::state && moved != Op::variable) return remade(x, operands);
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

Term change_from(Term now, Term next) {
  const Term change = added_to(now, next, 12);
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
    if (steps && !y->layout.is_seam && (y->depends & Depends::kSample) != 0) dependence.steps.push_back(y);
  }
  return dependence;
}

}  // namespace lyapsim::equations
