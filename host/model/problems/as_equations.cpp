#include "host/model/problems/as_equations.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/model/problems/decision_equations.hpp"
#include "host/model/problems/lookups.hpp"
#include "kernels/core/random/normal.hpp"

namespace lyapsim {
namespace {

using namespace equations;

// A number for each outcome.
Term by_outcome(Graph& graph, std::vector<double> values) {
  return Lookups(graph).at(graph.leaf(Op::outcome, 1), std::move(values));
}

// A row of a table for each outcome.
Term row_of(Graph& graph, std::vector<double> rows, int width) {
  std::vector<double> firsts(rows.size() / width);
  for (std::size_t k = 0; k < firsts.size(); ++k) firsts[k] = static_cast<double>(k) * width;
  const Term table = graph.table(std::move(rows));
  return firsts.size() == 1 ? table : entries(table, by_outcome(graph, std::move(firsts)), 0, width);
}

void add_model(const Regression& regression, Program& program) {
  equations::Sample& sample = program.sample;
  const Term phi = row_of(program.graph, regression.x.values, program.dimension);
  const Term score = dot(phi, sample.point);
  const bool logistic = regression.loss_info().target == Target::logistic;
  const Term fitted = logistic ? apply(Op::sigmoid, score) : score;
  sample.row = sample.outcome, sample.rows = static_cast<int>(regression.y.size());
  sample.predictors = phi, sample.response = by_outcome(program.graph, regression.y);
  sample.f = (sample.response - fitted) * phi;
  sample.matrix = outer(phi, logistic ? fitted * (fitted - 1) * phi : -phi);
}

void add_model(const LinearSystem& system, Program& program) {
  const int d = program.dimension;
  equations::Sample& sample = program.sample;
  std::vector<double> matrices;
  for (const Matrix& A : system.A) matrices.insert(matrices.end(), A.values.begin(), A.values.end());
  sample.matrix = row_of(program.graph, std::move(matrices), d * d);
  sample.f = product(sample.matrix, sample.point, d, d, 1) - row_of(program.graph, system.b.values, d);
  const Matrix factor = system.noise_covariance ? to_matrix(square_root(view(*system.noise_covariance))) : Matrix{};
  if (const auto rank = static_cast<int>(factor.columns); rank > 0) {
    const Term normals = program.draw(Owner::problem, Law::normal, 4 * normal::blocks(rank));
    sample.f = sample.f + product(program.graph.table(factor.values), entries(normals, {}, 0, rank), d, rank, 1);
  }
}

equations::Sample::Single single_sample(const Instance& instance, const equations::Sample& sample) {
  std::vector<double> weights(1 + std::ranges::max(instance.chain.events, {}, &Chain::Event::outcome).outcome);
  for (const Chain::Event& e : instance.chain.events) weights[e.outcome] += instance.weight(e);
  return {sample.f, sample.fault, sample.row, std::move(weights), static_cast<double>(instance.pairs_in_sum())};
}

}  // namespace

void add_problem(const Instance& instance, equations::Program& program, Samples samples) {
  const Problem::Definition& problem = instance.problem;
  std::visit(
      [&]<class Own>(const Own& model) {
        if constexpr (std::is_same_v<Own, WrittenProblem>) {
          model.add_to(program, problem.arrays);
        } else {
          std::vector<double> solution = instance.theta_star;
          problem.flip_if_cost(solution);
          program.set_dimension(problem.dimension());
          program.sample.solution = program.graph.table(std::move(solution));
          if (samples != Samples::own_path) program.sample.outcome = program.graph.leaf(Op::outcome, 1);
          if constexpr (std::is_same_v<Own, DecisionProblem>) {
            add_decision_problem(instance, samples, program);
          } else {
            add_model(model, program);
          }
          program.sample.single = single_sample(instance, program.sample);
        }
      },
      problem.model);
}

}  // namespace lyapsim
