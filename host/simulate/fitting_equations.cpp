#include "host/simulate/fitting_equations.hpp"

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/equations/rewrite.hpp"
#include "host/equations/value.hpp"
#include "host/model/problems/as_equations.hpp"
#include "host/model/problems/step_samples.hpp"
#include "host/theory/linearising/linearisation.hpp"

namespace lyapsim {
namespace {

bool is_zero_or_one(equations::Term x) {
  using equations::Op;
  if (x->op == Op::gather) return is_zero_or_one(x.operand(0));
  if (x->op != Op::select && x->op != Op::join) return x->boolean;
  for (std::size_t k = x->op == Op::select ? 1 : 0; k < x->operands.size(); ++k) {
    if (!is_zero_or_one(x.operand(k))) return false;
  }
  return true;
}

void add_mean_over_run(const Goal& goal, equations::Program& program) {
  using namespace equations;
  const auto title = [](const Measure& measure) { return "mean(" + measure.name + ")"; };
  const auto found = std::ranges::find(program.measures, goal.quantity.substr(0, goal.quantity.find('[')), title);
  if (found == program.measures.end()) return;
  const int size = found->value.size();
  State& sum = program.add_state("the sum of " + found->name, Shape::vector(size), Owner::rule,
                                 program.graph.table(std::vector<double>(size)));
  const std::optional<Episodes>& episodes = program.episodes;
  sum.next = episodes ? select(episodes->ended, sum.now + found->value, sum.now) : sum.now + found->value;
  program.measures.push_back({title(*found), sum.next / (episodes ? episodes->number : program.n())});
}

std::unique_ptr<equations::Program> program_of(const RuleEquations& own, const Instance& instance) {
  auto program = std::make_unique<equations::Program>();
  program->graph.keeps_loops = true;
  add_problem(instance, *program, own.has_own_path ? Samples::own_path : Samples::shared_path);
  add_order_and_batch(instance, own.script->takes_further_samples(), *program);
  program->sample.mean_matrix = [&instance, &graph = program->graph] {
    if (const WrittenProblem* written = instance.problem.written(); written != nullptr && !written->has_matrices())
      equations::mistake("The mean matrix of a written problem is known only up to d = {}. Use a rule that needs none.",
                         WrittenProblem::kLargestWithMatrices);
    return graph.table(to_matrix(instance.pairs_in_sum() * linearise(instance)->mean_matrix()).values);
  };
  add_rule(*own.script, {own.parameters, own.arrays, own.behaviour.get()}, *program);
  return program;
}

}  // namespace

std::shared_ptr<const RuleEquations> fit_equations(RuleEquations own, const std::string& title,
                                                   const Instance& instance, const Goal& goal) try {
  using namespace equations;
  own.behaviour = instance.acting.behaviour;
  own.has_own_path =
      instance.acting.needs_own_paths() || (own.script->has_behaviour() && instance.problem.decision() != nullptr);
  if (own.has_own_path) require_trajectory(instance, title + ", which draws its own actions,");
  std::unique_ptr<Program> made = program_of(own, instance);
  own.reads_next_action = made->reads_next_action;
  if (own.reads_next_action && !std::exchange(own.has_own_path, true)) {
    require_trajectory(instance, title + ", which reads the next action,");
    made = program_of(own, instance);
  }
  Program& program = *made;
  add_mean_over_run(goal, program);
  std::vector<double> sign{1};
  instance.problem.flip_if_cost(sign);
  own.parameters = program.parameters;
  own.kernel = Kernel(program);
  own.scaling = program.scaling;
  own.sign = sign[0];
  own.reads_jacobian = program.reads_jacobian;
  for (const State& state : program.states) {
    if (state.owner == Owner::rule) own.states.push_back({state.name, state.shape});
  }
  for (const Measure& measure : program.measures) {
    own.measures.push_back({measure.name, Shape::vector(measure.value.size())});
    own.shares.push_back(is_zero_or_one(measure.value));
  }
  own.reads_start =
      std::ranges::any_of(program.states, [&](const State& state) { return reads(state.first, program.start); });
  return std::make_shared<const RuleEquations>(std::move(own));
} catch (const equations::TooLarge& cause) {
  refuse("{} cannot run from equations on a problem this large. {}", title, cause.what());
}

}  // namespace lyapsim
