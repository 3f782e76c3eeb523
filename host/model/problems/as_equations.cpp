#include "host/model/problems/as_equations.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "kernels/core/random/normal.hpp"

namespace lyapsim {
namespace {

using namespace equations;

// A number for each outcome.
Term by_outcome(Graph& graph, std::vector<double> values) {
  if (std::ranges::count(values, values.front()) == std::ssize(values)) return graph.table({values.front()});
  return entry(graph.table(std::move(values)), graph.leaf(Op::outcome, 1));
}

class DecisionEquations {
 public:
  DecisionEquations(const DecisionProblem& problem, Program& program)
      : mdp_(problem.mdp),
        graph_(program.graph),
        d_(program.dimension),
        actions_(mdp_.most_actions()),
        window_(field([&](const Mdp::Outcome& o) { return window_of(o); })) {
    equations::Sample& sample = program.sample;
    const Term x = sample.point;
    const bool may_end = std::ranges::any_of(mdp_.outcomes, &Mdp::Outcome::ends);
    const Term goes_on = may_end ? field([](const Mdp::Outcome& o) { return o.ends ? 0 : 1; }) : graph_.number(1);
    sample.reward = field([&](const Mdp::Outcome& o) { return mdp_.in_users_sign(o.reward); });
    sample.discount = graph_.table({mdp_.discount});
    Term next_value;
    if (problem.features) {
      const Term features = graph_.table(problem.features->values);
      const Term first = field([&](const Mdp::Outcome& o) { return window_of(o) * d_; });
      sample.phi = entries(features, field([&](const Mdp::Outcome& o) { return o.pair * d_; }), 0, d_);
      const Term values = ranked(product(entries(features, first, 0, actions_ * d_), x, actions_, d_, 1));
      sample.next_phi = goes_on * entries(features, first + apply(Op::argmax, values) * d_, 0, d_);
      next_value = best_of(values);
    } else {
      const Term values = ranked(entries(x, window_, 0, actions_));
      sample.is_tabular = true;
      sample.phi = add_at(zeros(graph_, d_), field([](const Mdp::Outcome& o) { return o.pair; }), graph_.number(1));
      sample.next_phi = add_at(zeros(graph_, d_), window_ + apply(Op::argmax, values), goes_on);
      next_value = best_of(values);
    }
    Term direction = sample.phi;
    if (problem.lambda != 0) {
      State& trace = program.add_state("trace", Shape::vector(d_), Owner::problem, zeros(graph_, d_));
      direction = trace.now + sample.phi;
      trace.next = graph_.table({problem.lambda}) * sample.discount * goes_on * direction;
    }
    sample.f = (sample.reward + sample.discount * goes_on * next_value - dot(sample.phi, x)) * direction;
    if (std::int64_t{d_} * d_ <= kMostEntries)
      sample.matrix = outer(direction, sample.discount * sample.next_phi - sample.phi);
  }

 private:
  template <class Field>
  Term field(Field of) {
    std::vector<double> values;
    values.reserve(mdp_.outcomes.size());
    for (const Mdp::Outcome& outcome : mdp_.outcomes) values.push_back(of(outcome));
    return by_outcome(graph_, std::move(values));
  }

  // An outcome that ends the episode has no weight on any state, and takes its own.
  [[nodiscard]] int following(const Mdp::Outcome& o) const { return o.ends ? mdp_.state_of(o.pair) : o.next_state; }

  // The first of as many pairs as any state has, among which are all of the next state's.
  [[nodiscard]] int window_of(const Mdp::Outcome& o) const {
    return std::min(mdp_.first_pair[following(o)], mdp_.dimension() - actions_);
  }

  // The window's values with the best largest, and −∞ for the pairs of other states.
  Term ranked(Term values) {
    if (mdp_.objective == Objective::minimise_cost) values = -values;
    std::vector<double> penalties(static_cast<std::size_t>(mdp_.state_count()) * actions_);
    for (const Mdp::Outcome& o : mdp_.outcomes) {
      for (int a = 0, state = following(o); a < actions_; ++a) {
        const int pair = window_of(o) + a;
        if (pair < mdp_.first_pair[state] || pair >= mdp_.first_pair[state + 1])
          penalties[state * actions_ + a] = -HUGE_VAL;
      }
    }
    if (std::ranges::min(penalties) == 0) return values;
    const Term row = field([&](const Mdp::Outcome& o) { return following(o) * actions_; });
    return values + entries(graph_.table(std::move(penalties)), row, 0, actions_);
  }

  [[nodiscard]] Term best_of(Term ranked) const {
    const Term best = apply(Op::largest, ranked);
    return mdp_.objective == Objective::minimise_cost ? -best : best;
  }

  const Mdp& mdp_;
  Graph& graph_;
  int d_, actions_;
  Term window_;
};

// A row of a table for each outcome.
Term row_of(Graph& graph, std::vector<double> rows, int width) {
  std::vector<double> firsts(rows.size() / width);
  for (std::size_t k = 0; k < firsts.size(); ++k) firsts[k] = static_cast<double>(k) * width;
  const Term table = graph.table(std::move(rows));
  return firsts.size() == 1 ? table : entries(table, by_outcome(graph, std::move(firsts)), 0, width);
}

void add_model(const DecisionProblem& problem, Program& program) { const DecisionEquations added(problem, program); }

void add_model(const Regression& regression, Program& program) {
  equations::Sample& sample = program.sample;
  const Term phi = row_of(program.graph, regression.x.values, program.dimension);
  const Term score = dot(phi, sample.point);
  const bool logistic = regression.loss_info().target == Target::logistic;
  const Term fitted = logistic ? apply(Op::sigmoid, score) : score;
  sample.f = (by_outcome(program.graph, regression.y) - fitted) * phi;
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

}  // namespace

void add_problem(const Instance& instance, equations::Program& program) {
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
          add_model(model, program);
        }
      },
      problem.model);
}

}  // namespace lyapsim
