#include "host/model/problems/step_samples.hpp"

#include "host/base/text/wording.hpp"
#include "host/equations/samples.hpp"
#include "host/model/problems/lookups.hpp"

namespace lyapsim {
namespace {

using equations::Law;
using equations::Op;
using equations::Owner;
using equations::Program;
using equations::State;

// Of so many things, each of which comes once in a pass. A shuffle is Fisher and Yates's, one swap at a time.
equations::Term next_in_pass(int count, Sampling sampling, Program& program) {
  auto& graph = program.graph;
  State& turn = program.add_state("turn", {}, Owner::problem, graph.number(0));
  turn.next = select(turn.now + 1 < count, turn.now + 1, turn.first);
  if (sampling == Sampling::clock) return turn.now;
  State& order = program.add_state("order", equations::Shape::vector(count), Owner::problem, graph.positions(count));
  const auto place = turn.now + apply(Op::floor, program.draw(Owner::problem, Law::uniform, 1) * (count - turn.now));
  const auto taken = entry(order.now, place);
  order.next =
      graph.make(Op::set_at, {graph.make(Op::set_at, {order.now, place, entry(order.now, turn.now)}), turn.now, taken});
  return taken;
}

// From this mode, or else from one that follows the chain.
equations::Term drawn_outcome(const Chain& chain, equations::Term mode, Program& program) {
  auto& graph = program.graph;
  Lookups lookups(graph);
  State* const own =
      mode || chain.modes() == 1 ? nullptr : &program.add_state("mode", {}, Owner::problem, graph.number(chain.start));
  if (!mode) mode = own != nullptr ? own->now : graph.number(0);
  const auto uniform =
      std::ssize(chain.events) > chain.modes() ? program.draw(Owner::problem, Law::uniform, 1) : graph.number(0);
  const auto event =
      lookups.drawn(mode, chain.first_event, table_of(chain.events, &Chain::Event::probability), uniform);
  if (own != nullptr) own->next = lookups.by_index(event, table_of(chain.events, &Chain::Event::to));
  return lookups.by_index(event, table_of(chain.events, &Chain::Event::outcome));
}

}  // namespace

void add_order_and_batch(const Instance& instance, bool takes_further_samples, equations::Program& program) {
  const equations::Sample& sample = program.sample;
  equations::Loop loop(program.graph, instance.samples_in_step());
  if (instance.orders_rows()) {
    if (takes_further_samples && instance.sampling == Sampling::clock)
      refuse("On a clock, f(x, k) would take the same row for every k. Use {}, or name rows as in f(x, row=i).",
             spelled("sampling", "shuffle"));
    replace_in_problem(program, {{sample.row, next_in_pass(sample.rows, instance.sampling, program)}});
  } else if (instance.sampling == Sampling::sweep || instance.sampling == Sampling::shuffle) {
    const Mdp& mdp = instance.problem.decision()->mdp;
    const auto pair =
        instance.sampling == Sampling::sweep ? loop.index : next_in_pass(mdp.dimension(), instance.sampling, program);
    equations::Pairs pairs{{sample.outcome, drawn_outcome(make_chain(mdp, Sampling::clock), pair, program)}};
    // A pair that all replications share is found without a table.
    if (sample.is_tabular && instance.sampling == Sampling::sweep && sample.phi->op == Op::add_at)
      pairs.emplace_back(sample.phi.operand(1), pair);
    replace_in_problem(program, pairs);
  } else if (sample.outcome && (takes_further_samples || instance.takes_many())) {
    replace_in_problem(program, {{sample.outcome, drawn_outcome(instance.chain, {}, program)}});
  }
  if (instance.takes_many()) take_many(program, loop, 1.0 / instance.batch);
}

}  // namespace lyapsim
