#include "host/equations/kernel.hpp"

#include <algorithm>

#include "host/equations/evaluator.hpp"
#include "host/equations/loops.hpp"

namespace lyapsim::equations {
namespace {

std::vector<Term> values_of(const std::vector<Assignment>& assignments) {
  std::vector<Term> values(assignments.size());
  std::ranges::transform(assignments, values.begin(), &Assignment::value);
  return values;
}

std::vector<Assignment> with_values(std::vector<Assignment> assignments, const std::vector<Term>& values) {
  for (std::size_t k = 0; k < values.size(); ++k) assignments[k].value = values[k];
  return assignments;
}

Routine routine_with(const std::vector<Assignment>& assignments, const Pairs& pairs) {
  return Routine(with_values(assignments, substituted(values_of(assignments), pairs)));
}

// The numbers that depend on n alone, and that something else reads.
std::vector<Term> functions_of_n(const std::vector<Term>& roots) {
  const auto qualifies = [](Term x) { return x->depends == Depends::kStep && x.size() == 1; };
  std::vector<Term> found;
  const auto add = [&](Term x) {
    if (qualifies(x) && std::ranges::find(found, x) == found.end()) found.push_back(x);
  };
  std::ranges::for_each(roots, add);
  for (const Term x : ancestors(roots)) {
    for (std::size_t k = 0; k < x->operands.size() && !qualifies(x); ++k) add(x.operand(k));
  }
  return found;
}

// The next value of a state, or its present one where the condition holds. Single entries still change in place.
Term unless(Term condition, Term now, Term next) {
  if (!changes_one_entry(next->op)) return select(condition, now, next);
  const Term before = unless(condition, now, next.operand(0));
  const Term same = next->op == Op::add_at ? now.graph->number(-0.0) : entry(before, next.operand(1));
  return now.graph->make(next->op, {before, next.operand(1), select(condition, same, next.operand(2))});
}

// A state that no step reads, such as a θ that is the mean of workers, is needed only where it is observed.
void leave_out_unread(const std::vector<Assignment>& observed, std::vector<Assignment>& plain) {
  std::set<int> read;
  for (const Term x : ancestors(values_of(observed))) {
    if (x->op == Op::state) read.insert(x->layout.first);
  }
  std::erase_if(plain, [&](const Assignment& own) { return !read.contains(own.slot); });
}

std::optional<Kernel::EpisodeSlots> episode_slots(Program& program) {
  if (!program.episodes) return std::nullopt;
  State& waiting = program.add_state("waiting", {}, Owner::problem, program.graph.number(0));
  waiting.next = waiting.first;
  return {{program.episodes->steps->layout.first, waiting.slot()}};
}

// A step with a fault waits too, so that the observed step finds it again.
void wait_for_last_step(Program& program, int waiting, std::vector<Assignment>& plain) {
  const auto state_at = [&](const Assignment& own) {
    return program.graph.leaf(Op::state, own.value.size(), {.first = own.slot});
  };
  const Episodes& episodes = program.episodes.value();
  const Term is_last = episodes.ended * (program.n() <= episodes.number);
  const Term waits = either(either(program.graph.leaf(Op::state, 1, {.first = waiting}), plain.front().value), is_last);
  plain.erase(plain.begin());
  for (Assignment& own : plain) own.value = own.slot == waiting ? waits : unless(waits, state_at(own), own.value);
}

}  // namespace

Kernel::Kernel(Program& program)
    : episodes(episode_slots(program)),
      dimension(program.dimension),
      failed(program.slots),
      estimate(failed + 1),
      increment(estimate + dimension),
      measures(increment + dimension),
      slots(measures),
      draws(program.draws),
      first_draws(program.first_draws) {
  Graph& graph = program.graph;
  graph.lift_limits();
  std::vector<Assignment> firsts{{failed, program.first_fault}, {estimate, program.theta().first}};
  std::vector<Assignment> plain{{failed, either(graph.leaf(Op::state, 1, {.first = failed}), program.fault)}};
  for (const State& state : program.states) {
    firsts.push_back({state.slot(), state.first});
    plain.push_back({state.slot(), state.next});
  }
  start = routine_with(firsts, {{program.start, graph.leaf(Op::state, dimension, {.first = estimate})}});

  std::vector<Assignment> observed = plain;
  observed.push_back({estimate, program.estimate});
  observed.push_back({increment, program.estimate - graph.leaf(Op::state, dimension, {.first = estimate})});
  for (const Measure& measure : program.measures)
    observed.push_back({std::exchange(slots, slots + measure.value.size()), measure.value});

  observed = with_values(observed, with_skipped_loops(with_multiply_adds(values_of(observed))));
  if (program.episodes) program.episodes->ended = with_multiply_adds({&program.episodes->ended, 1}).front();
  std::copy_n(observed.begin(), plain.size(), plain.begin());

  episodes ? wait_for_last_step(program, episodes->waiting, plain) : leave_out_unread(observed, plain);

  Pairs to_row;
  std::vector<Assignment> row;
  for (const Term x : functions_of_n(values_of(episodes ? plain : observed))) {
    to_row.emplace_back(x, graph.leaf(Op::per_step, 1, {.first = row_size}));
    row.push_back({++row_size, x});
  }
  row_ = routine_with(row, {{program.n(), graph.leaf(Op::state, 1)}});
  step = routine_with(plain, to_row);
  observed_step = routine_with(observed, to_row);
  reads_outcome = std::ranges::count(observed_step.nodes, Op::outcome, &Node::op) > 0;
}

std::vector<double> Kernel::rows_for(std::int64_t episode, std::int64_t count) const {
  std::vector<double> rows(count * row_size);
  tabulate(episode, 1, rows.data());
  for (std::size_t k = row_size; k < rows.size(); ++k) rows[k] = rows[k - row_size];
  return rows;
}

void Kernel::tabulate(std::int64_t first, std::int64_t count, double* rows) const {
  const auto lanes = static_cast<int>(std::min<std::int64_t>(count, 256));
  Evaluator evaluator(row_, lanes);
  std::vector<double> numbers(static_cast<std::size_t>(lanes) * (1 + row_size));
  for (std::int64_t done = 0; done < count; done += lanes) {
    for (int l = 0; l < lanes; ++l) numbers[l] = static_cast<double>(first + done + l);
    evaluator.run({numbers.data()});
    for (std::int64_t l = 0; l < std::min<std::int64_t>(lanes, count - done); ++l) {
      for (std::int64_t k = 0; k < row_size; ++k) rows[(done + l) * row_size + k] = numbers[(1 + k) * lanes + l];
    }
  }
}

}  // namespace lyapsim::equations
