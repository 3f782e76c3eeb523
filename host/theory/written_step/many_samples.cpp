#include "host/theory/written_step/many_samples.hpp"

#include <cmath>

#include "host/base/linear_algebra/dense.hpp"
#include "host/equations/derivatives.hpp"
#include "host/model/problems/as_equations.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {
namespace {

using equations::Term;

bool is_linear_in_f(const Instance& instance, const RuleEquations& algorithm) {
  equations::Program program;
  program.graph.lift_limits();
  add_problem(instance, program, Samples::theory);
  const int d = program.dimension;
  const Term added = program.graph.placeholder(d);
  program.sample.f = program.sample.f + added;
  program.sample.is_of_many = instance.takes_many();
  program.sample.mean_matrix = [&] {
    return program.graph.table(std::vector<double>(static_cast<std::size_t>(d) * d));
  };
  add_rule(*algorithm.script, {algorithm.parameters, algorithm.arrays}, program);
  std::vector<Term> terms{program.estimate};
  for (const equations::State& state : program.states) terms.push_back(state.next);
  return dependence_of(terms, {&added, 1}).affine;
}

// Over the outcomes of the sample's own pair.
Term mean_for_pair(const Mdp& mdp, Term outcome, Term term) {
  equations::Graph& graph = *term.graph;
  Term mean = zeros(graph, term.size());
  for (int j = 0;; ++j) {
    std::vector<double> others;
    std::vector<double> chances;
    for (const Mdp::Outcome& o : mdp.outcomes) {
      const int other = std::min(mdp.first_outcome[o.pair] + j, mdp.first_outcome[o.pair + 1] - 1);
      others.push_back(other);
      chances.push_back(other == mdp.first_outcome[o.pair] + j ? mdp.outcomes[other].probability : 0);
    }
    if (std::ranges::max(chances) == 0) return mean;
    mean = mean +
           entry(graph.table(chances), outcome) * substituted(term, {{outcome, entry(graph.table(others), outcome)}});
  }
}

// With a behaviour it has every action, and the chances are still to be set.
Instance with_own_chain(const Instance& instance, const RuleEquations& algorithm) {
  const bool has_behaviour = algorithm.behaviour || algorithm.script->has_behaviour();
  const Mdp& mdp = instance.problem.decision()->mdp;
  std::vector<double> chances(mdp.dimension());
  for (int pair = 0; pair < mdp.dimension(); ++pair)
    chances[pair] = has_behaviour ? 1.0 / mdp.action_count(mdp.state_of(pair)) : mdp.chance_of(pair);
  Instance own = instance;
  ActingChain acting = acting_chain(mdp, chances, algorithm.reads_next_action);
  own.chain = std::move(acting.chain);
  own.moves = std::move(acting.moves);
  own.stationary = stationary_law(own.chain);
  return own;
}

}  // namespace

StepSamples step_samples_of(const Instance& instance, const RuleEquations& algorithm) {
  const bool takes_further = algorithm.script->takes_further_samples();
  if (!takes_further && !instance.takes_many()) return StepSamples::single;
  const bool is_linear = is_linear_in_f(instance, algorithm);
  if (const DecisionProblem* decision = instance.problem.decision();
      decision != nullptr && decision->mdp.has_noisy_rewards() && !is_linear)
    throw Unpredictable(Obstacle::nonlinear_in_reward);
  if (is_linear && !takes_further) return StepSamples::matched;
  if (instance.chain.sampling != Sampling::iid) throw Unpredictable(Obstacle::correlated_samples);
  return StepSamples::drawn;
}

std::optional<Instance> instance_for_points(const Instance& instance, const RuleEquations& algorithm,
                                            StepSamples samples) {
  if (algorithm.has_own_path) return with_own_chain(instance, algorithm);
  if (samples != StepSamples::drawn) return std::nullopt;
  Instance own = instance;
  own.chain = independent_chain(std::array{1.0});
  own.stationary = {1};
  return own;
}

// With L as the sample's linearisation at the root, the step's is its mean plus a multiple of L less the mean of L.
// What f has beyond L keeps its mean, and so its curvature.
void match_many_samples(const Instance& instance, const Eigen::MatrixXd& A, const std::vector<double>& root,
                        equations::Program& program) {
  using namespace equations;
  Graph& graph = program.graph;
  equations::Sample& sample = program.sample;
  const int d = program.dimension;
  const bool is_sweep = instance.sampling == Sampling::sweep;
  const double count = instance.pairs_in_sum();
  const double spread = std::sqrt(count / instance.batch);
  const auto matched = [&](Term own, Term linear, Term mean) {
    const Term around = is_sweep ? mean_for_pair(instance.problem.decision()->mdp, sample.outcome, linear) : mean;
    const Term whole = mean + spread * (linear - around);
    return own == linear ? whole : whole + count * (own - linear);
  };
  const Term centre = graph.table(root);
  const Term apart = graph.placeholder(d);
  const Pairs at_root{{sample.point, centre}, {apart, sample.point - centre}};
  const Term slope = graph.table(to_matrix(A).values);
  const bool is_affine = dependence_of({&sample.f, 1}, {&sample.point, 1}).affine;
  const Term linear =
      is_affine ? sample.f : substituted(sample.f + derivative(sample.f, {{sample.point, apart}}), at_root);
  sample.f = matched(sample.f, linear, product(slope, sample.point - centre, d, d, 1));
  if (sample.matrix) sample.matrix = matched(sample.matrix, substituted(sample.matrix, at_root), slope);
  if (sample.visited) {
    std::vector<double> shares(d, is_sweep ? 1 : 0);
    for (const Chain::Event& e : is_sweep ? std::vector<Chain::Event>() : instance.chain.events)
      shares[instance.problem.decision()->mdp.outcomes[e.outcome].pair] += instance.weight(e);
    sample.visited = is_sweep ? graph.table(shares) : (1 - spread) * graph.table(shares) + spread * sample.visited;
  }
  sample.is_of_many = true;
}

}  // namespace lyapsim
