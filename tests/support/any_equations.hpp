#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "host/equations/derivatives.hpp"
#include "host/equations/evaluator.hpp"
#include "host/equations/kernel.hpp"
#include "host/equations/kernel_source.hpp"
#include "host/equations/translate.hpp"
#include "lyapsim/error.hpp"

namespace lyapsim::test {

// Two states, whose actions are the coordinates of θ. The second lacks the last.
class SmallEnvironment final : public equations::Environment {
  using Term = equations::Term;
  using When = equations::When;

 public:
  explicit SmallEnvironment(equations::Program& program)
      : graph_(program.graph), coin_(program.draw(equations::Owner::problem, equations::Law::uniform, 1) < 0.5) {
    states = 2, actions = program.dimension;
  }

  Term state(When when) override { return when == When::now ? coin_ : 1 - coin_; }
  Term action(When /*when*/) override { return graph_.number(0); }
  Term phi(When when) override { return add_at(zeros(graph_, actions), action(when), graph_.number(1)); }
  Term available(When when) override { return graph_.positions(actions) < actions - state(when); }
  Term policy(When when) override { return available(when) / sum(available(when)); }
  Term target(When when) override { return policy(when); }
  Term values(When /*when*/, Term x) override { return x; }
  Term weighted_features(When /*when*/, Term weights) override { return weights; }
  Term goes_on() override { return coin_; }
  Term ended() override { return 1 - coin_; }
  Term episode() override { return graph_.number(1); }
  Term importance_ratio() override { return graph_.number(1); }
  [[nodiscard]] bool reads_action(Term /*term*/) const override { return false; }
  void finish(equations::Program& /*program*/) override {}

 private:
  equations::Graph& graph_;
  Term coin_;
};

// Takes any bytes as a rule and as a problem, as far as generated source and a step of the evaluator. Only an
// InputError may stop that. Returns how many of the two were accepted.
inline int try_equations(const std::string& text) {
  using namespace equations;
  const std::map<std::string, double> parameters;
  const Arrays arrays{
      {"X", {{2, 3}, {1, 2, 3, 4, 5, 6}}}, {"y", {{2}, {0, 1}}}, {array_for("prior"), {{3}, {1, 1, 1}}}};
  int accepted = 0;
  for (const bool is_rule : {true, false}) {
    try {
      Program program;
      program.graph.keeps_loops = true;
      add_problem(Script({"problem", is_rule ? "d = 3\nf = normal(d) + draw_row(array('X')) - theta" : text}),
                  {parameters, arrays}, program);
      equations::Sample& sample = program.sample;
      const int d = program.dimension;
      sample.solution = zeros(program.graph, d);
      sample.mean_matrix = [&] { return zeros(program.graph, d * d); };
      sample.reward = sample.discount = program.graph.table({0.5});
      sample.phi = add_at(sample.solution, apply(Op::argmax, program.theta().now), sample.reward);
      sample.next_phi = add_at(sample.solution, apply(Op::argmax, sample.point), sample.reward);
      sample.outcome = sample.reward;
      sample.environment = std::make_shared<SmallEnvironment>(program);
      add_rule(Script({"rule", is_rule ? text : "theta += jacobian(theta) @ f(theta) + 1"}), {parameters, arrays},
               program);
      ++accepted;
      const Kernel kernel(program);
      generate(kernel.observed_step, {kernel.row_size, kernel.draws}, kStepName);
      if (kernel.observed_step.cost() + kernel.start.cost() > 1e6) continue;
      std::vector<double> slots(kernel.slots);
      std::vector<double> row(kernel.row_size + 1);
      const std::vector<double> draws(std::max(std::ranges::max(kernel.draws), std::ranges::max(kernel.first_draws)),
                                      0.3);
      kernel.tabulate(1, 1, row.data());
      const Evaluator::Step step{
          slots.data(), row.data(), nullptr, {draws.data(), draws.data(), draws.data(), draws.data()}};
      Evaluator(kernel.start, 1).run(step);
      Evaluator(kernel.observed_step, 1).run(step);
      derivative(program.theta().next, {{program.theta().now, program.start}});
    } catch (const InputError&) {  // which is a right answer
    }
  }
  return accepted;
}

}  // namespace lyapsim::test
