#include "host/equations/loops.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_map>
#include <utility>

#include "host/equations/evaluator.hpp"

namespace lyapsim::equations {
namespace {

// These are the operands of an Op::loop.
class Turns {
 public:
  explicit Turns(const std::vector<Term>& operands) : index_(operands[1]) {
    for (std::size_t k = kFirstVariable; k < operands.size(); k += 3)
      variables_.push_back(operands[k]), firsts_.push_back(operands[k + 1]), nexts_.push_back(operands[k + 2]);
    body_ = ancestors(nexts_, [&](Term x) { return !std::ranges::binary_search(x->loops, index_->layout.first); });
  }

  // Unrolled, a short loop keeps its arrays in registers, and one over constants is worked out at once.
  [[nodiscard]] bool is_better_unrolled() const {
    constexpr double kMostCost = 300;
    double cost = 0;
    for (const Term x : body_)
      cost +=
          x->op == Op::loop ? HUGE_VAL : 1 + (x->operands.empty() ? 0 : cost_of(*x.operator->(), x.operand(0).size()));
    const bool is_constant =
        std::ranges::all_of(firsts_, [](Term x) { return x->depends == 0; }) &&
        std::ranges::all_of(nexts_, [](Term x) { return x->depends == Depends::kLoop && x->loops.size() == 1; });
    return count() == 1 || count() * cost <= kMostCost ||
           (is_constant && count() * std::ssize(body_) <= 10'000 && cost < HUGE_VAL);
  }

  [[nodiscard]] std::vector<Term> unrolled() const {
    constexpr std::size_t kMostNodes = 400'000;
    Graph& graph = *index_.graph;
    if (graph.size() + count() * body_.size() > kMostNodes) throw TooLarge("The loops are too long to be written out.");
    std::vector<Term> values = firsts_;
    for (int turn = 0; turn < count(); ++turn) {
      std::unordered_map<int, Term> image{{index_.id, graph.number(turn)}};
      for (std::size_t k = 0; k < values.size(); ++k) image[variables_[k].id] = values[k];
      const auto image_of = [&](int id) { return image.contains(id) ? image[id] : Term{&graph, id}; };
      for (const Term x : body_) {
        std::vector<Term> operands;
        for (const int id : x->operands) operands.push_back(image_of(id));
        if (!operands.empty()) image[x.id] = remade(x, operands);
      }
      for (std::size_t k = 0; k < values.size(); ++k) values[k] = image_of(nexts_[k].id);
    }
    return values;
  }

 private:
  [[nodiscard]] int count() const { return index_->layout.rows; }

  Term index_;
  std::vector<Term> variables_, firsts_, nexts_, body_;
};

}  // namespace

Loop::Loop(Graph& graph, int own_count)
    : count(own_count),
      index(graph.leaf(Op::index, 1, {.first = graph.fresh_number(), .rows = count})),
      graph_(graph) {}

Term Loop::variable(Term first) {
  const Term own =
      graph_.leaf(Op::variable, first.size(), {.first = index->layout.first, .inner = graph_.fresh_number()});
  firsts_[own.id] = first;
  return own;
}

std::vector<Term> Loop::results(const Pairs& nexts) const {
  std::vector<Term> operands{graph_.number(1), index};
  for (const auto& [own, next] : nexts) operands.insert(operands.end(), {own, firsts_.at(own.id), next});
  if (const Turns turns(operands); !graph_.keeps_loops || turns.is_better_unrolled()) return turns.unrolled();
  const Term loop = graph_.make(Op::loop, operands);
  std::vector<Term> all;
  for (int k = 0; const auto& [own, next] : nexts) {
    const Layout layout{.columns = own.size(), .inner = k++};
    all.push_back(next == own ? firsts_.at(own.id) : graph_.make(Op::result, {loop}, layout));
  }
  return all;
}

Term Loop::sum(Term x) {
  const Term total = variable(zeros(graph_, x.size()));
  return results({{total, total + x}}).front();
}

Term Loop::any(Term x) {
  const Term so_far = variable(graph_.number(0));
  return x.is(0) ? x : results({{so_far, either(so_far, x)}}).front();
}

Term Loop::joined(Term x) {
  if (std::int64_t{count} * x.size() > INT32_MAX) throw TooLarge("The turns of this loop have too many entries.");
  const Term all = variable(zeros(graph_, count * x.size()));
  return results({{all, set_window(all, index * x.size(), x)}}).front();
}

Term unrolled(Term term) {
  std::unordered_map<int, std::vector<Term>> results;
  return mapped({&term, 1}, {},
                [&](Term x, const std::vector<Term>& operands) {
                  if (x->op == Op::loop) results[x.id] = Turns(operands).unrolled();
                  return x->op == Op::result ? results.at(x->operands[0])[x->layout.inner] : remade(x, operands);
                })
      .front();
}

std::optional<std::pair<double, double>> whole_range(Term number) {
  constexpr int kLanes = 64;
  Pairs slots;
  std::int64_t count = 1;
  if ((number->depends & ~unsigned{Depends::kLoop}) != 0) return std::nullopt;
  for (const Term x : ancestors({&number, 1})) {
    if (x->op == Op::variable) return std::nullopt;
    if (x->op != Op::index) continue;
    slots.emplace_back(x, x.graph->leaf(Op::state, 1, {.first = static_cast<int>(slots.size()) + 1}));
    count *= x->layout.rows;
  }
  const Routine routine(std::array{Assignment{0, substituted(number, slots)}});
  Evaluator evaluator(routine, kLanes);
  std::vector<double> rows((slots.size() + 1) * kLanes);
  std::pair range(HUGE_VAL, -HUGE_VAL);
  for (std::int64_t first = 0; first < count; first += kLanes) {
    for (int l = 0; l < kLanes; ++l) {
      for (std::int64_t k = 1, left = first + l; const auto& [index, slot] : slots)
        rows[k++ * kLanes + l] =
            static_cast<double>(std::exchange(left, left / index->layout.rows) % index->layout.rows);
    }
    evaluator.run({rows.data()});
    for (const double x : std::span(rows).first(kLanes)) {
      if (x != std::floor(x)) return std::nullopt;
      range = {std::min(range.first, x), std::max(range.second, x)};
    }
  }
  return range;
}

std::vector<Term> with_skipped_loops(std::span<const Term> terms) {
  const std::vector<Term> all = ancestors(terms);
  if (std::ranges::none_of(all, [](Term x) { return x->op == Op::loop; })) return {terms.begin(), terms.end()};
  const std::unordered_map<int, Term> needs =
      needs_of(terms, [](Term test, Term /*x*/) { return test.size() == 1 && test->loops.empty(); });
  // A test is left as it is, so one that reads a loop of its own would have that run twice.
  return mapped(terms, {}, [&](Term x, std::vector<Term> operands) {
    const Term need = needs.at(x.id);
    if (x->op == Op::loop && (need->depends & Depends::kLoop) == 0) operands[0] = need;
    return remade(x, operands);
  });
}

}  // namespace lyapsim::equations
