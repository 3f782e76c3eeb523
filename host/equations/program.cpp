#include "host/equations/program.hpp"

#include <algorithm>

#include "host/base/text/wording.hpp"
#include "host/equations/derivatives.hpp"
#include "host/equations/loops.hpp"

namespace lyapsim::equations {

std::string Shape::text() const {
  if (rank == 0) return "a number";
  return rank == 1 ? fmt::format("a vector of {}", columns) : fmt::format("a {} by {} matrix", rows, columns);
}

Term Sample::jacobian() const {
  constexpr int kMostWrittenColumns = 8;
  if (matrix) return matrix;
  Graph& graph = *f.graph;
  const int d = f.size();
  const auto column = [&](Term j) { return derivative(f, {{point, add_at(zeros(graph, d), j, graph.number(1))}}); };
  if (Loop loop(graph, d); graph.keeps_loops && d > kMostWrittenColumns)
    return transposed(loop.joined(column(loop.index)), d, d);
  std::vector<Term> columns;
  columns.reserve(d);
  for (int j = 0; j < d; ++j) columns.push_back(column(graph.number(j)));
  return transposed(join(columns), d, d);
}

void Program::set_dimension(int d) {
  dimension = d;
  start = graph.placeholder(d);
  sample.point = graph.placeholder(d);
  sample.fault = graph.number(0);
  theta_ = states.size();
  add_state("theta", Shape::vector(d), Owner::rule, start);
}

State& Program::add_state(std::string name, Shape shape, Owner owner, Term first) {
  if (slots + shape.size() > 2 * kMostEntries) {
    throw TooLarge(fmt::format("The states come to more than the limit of {} numbers.", figure(2.0 * kMostEntries)));
  }
  const Term now = graph.leaf(Op::state, shape.size(), {.first = std::exchange(slots, slots + shape.size())});
  return states.emplace_back(State{std::move(name), shape, owner, now, first, now});
}

std::vector<Term*> Program::results() {
  std::vector<Term*> all{&estimate, &fault};
  for (State& state : states) all.push_back(&state.next);
  for (Measure& measure : measures) all.push_back(&measure.value);
  if (episodes) all.push_back(&episodes->ended);
  return all;
}

void Program::replace(const Pairs& pairs) {
  for (Term* result : results()) *result = substituted(*result, pairs);
}

bool Program::reads(Term term) {
  return std::ranges::any_of(results(), [term](const Term* result) { return equations::reads(*result, term); });
}

Term Program::draw(Owner owner, Law law, std::int64_t wanted, bool for_first_values) {
  constexpr int kMostDraws = 1 << 17;
  int& taken = (for_first_values ? first_draws : draws).at(stream_of(owner, law));
  if (taken + wanted > kMostDraws)
    throw TooLarge(fmt::format("A step takes more than the limit of {} draws of one law.", figure(kMostDraws)));
  const auto count = static_cast<int>(wanted);
  return graph.leaf(Op::draw, count,
                    {.first = std::exchange(taken, taken + count),
                     .inner = for_first_values ? 1 : 0,
                     .stream = stream_of(owner, law)});
}

}  // namespace lyapsim::equations
