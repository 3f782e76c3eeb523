#include "host/simulate/fitting_equations.hpp"

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/equations/rewrite.hpp"
#include "host/model/problems/as_equations.hpp"
#include "host/theory/linearising/linearisation.hpp"

namespace lyapsim {
namespace {

RuleText built_in_text(const Algorithm::Definition& algorithm, const FittedAlgorithm& fitted,
                       const WrittenProblem& problem) {
  const Matrix& A = problem.field.mean_matrix;
  std::vector<double> scales(A.rows);
  for (std::size_t k = 0; k < A.rows; ++k) scales[k] = A(k, k) != 0 ? std::abs(A(k, k)) : 1;
  return text_of(fitted, scales, algorithm.text_of("form") == "difference");
}

bool is_zero_or_one(equations::Term x) {
  using equations::Op;
  if (x->op == Op::gather) return is_zero_or_one(x.operand(0));
  if (x->op != Op::select && x->op != Op::join) return x->boolean;
  for (std::size_t k = x->op == Op::select ? 1 : 0; k < x->operands.size(); ++k) {
    if (!is_zero_or_one(x.operand(k))) return false;
  }
  return true;
}

}  // namespace

std::shared_ptr<const RuleEquations> fit_equations(const Algorithm::Definition& algorithm,
                                                   const FittedAlgorithm& fitted, const Instance& instance) try {
  using namespace equations;
  const Problem::Definition& problem = instance.problem;
  std::shared_ptr<const Script> script = algorithm.script;
  RuleText given{"", algorithm.given.numbers, problem.arrays};
  if (script) {
    for (const auto& [name, matrix] : algorithm.matrices)
      given.arrays[name] = {{matrix.rows, matrix.columns}, matrix.values};
  } else {
    given = built_in_text(algorithm, fitted, *problem.written());
    script = std::make_shared<const Script>(Source{std::string(algorithm.rule.name), given.text});
  }
  Program program;
  add_problem(instance, program);
  program.sample.mean_matrix = [&] {
    return program.graph.table(to_matrix(linearise(instance)->mean_matrix()).values);
  };
  add_rule(*script, {given.parameters, given.arrays}, program);
  std::vector<double> sign{1};
  problem.flip_if_cost(sign);
  RuleEquations own{script,  program.parameters,    std::move(given.arrays), Kernel(program), program.scaling,
                    sign[0], program.reads_jacobian};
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
  refuse("{} cannot run from equations on a problem this large. {}", quote(algorithm.label), cause.what());
}

}  // namespace lyapsim
