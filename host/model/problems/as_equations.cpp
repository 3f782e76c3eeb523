#include "host/model/problems/as_equations.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/equations/actions.hpp"
#include "host/equations/rewrite.hpp"
#include "host/model/problems/lookups.hpp"
#include "host/model/problems/own_path.hpp"
#include "kernels/core/random/normal.hpp"

namespace lyapsim {
namespace {

using equations::Law;
using equations::Op;
using equations::Owner;
using equations::Program;
using equations::State;

// For a program that has its dimension. The instance must outlive the translation of its rule.
class DecisionEquations final : public equations::Environment {
 public:
  using Term = equations::Term;
  using When = equations::When;

  DecisionEquations(const Instance& instance, Samples samples, Program& program)
      : problem_(*instance.problem.decision()),
        mdp_(problem_.mdp),
        moves_(instance.moves),
        program_(program),
        graph_(program.graph),
        lookups_(graph_),
        d_(program.dimension),
        centres_estimate_(samples != Samples::theory),
        next_pair_(graph_.placeholder(1)) {
    states = mdp_.state_count(), actions = mdp_.most_actions();
    for (int state = 0; state < states; ++state) is_even_ = is_even_ && mdp_.action_count(state) % actions == 0;
    prefers_least = mdp_.objective == Objective::minimise_cost;
    serves_theory = samples == Samples::theory;
    if (samples == Samples::own_path) next_pair_ = own_.emplace(mdp_, instance.acting, lookups_, program).next_pair;
    if (problem_.features) features_ = graph_.table(problem_.features->values);
    goes_on_ = mdp_.may_end() ? by_outcome([](const Mdp::Outcome& o) { return o.ends ? 0 : 1; }) : graph_.number(1);
    add_sample(samples != Samples::theory && mdp_.has_noisy_rewards());
  }

  Term state(When when) override {
    return by_state(when, [](int state) { return state; });
  }
  Term action(When when) override {
    return by_pair(when, [&](int pair) { return pair - mdp_.first_pair[mdp_.state_of(pair)]; });
  }
  Term phi(When when) override {
    if (features_) return entries(features_, by_pair(when, [&](int pair) { return pair * d_; }), 0, d_);
    return add_at(zeros(graph_, d_), by_pair(when, [](int pair) { return pair; }), graph_.number(1));
  }
  Term available(When when) override {
    if (is_even_) return {};
    return graph_.positions(actions) < by_state(
                                           when, [&](int state) { return mdp_.action_count(state); });
  }
  Term policy(When when) override {
    return by_action(when, [&](int pair) { return mdp_.chance_of(pair); });
  }
  Term target(When when) override {
    return mdp_.target.empty() ? Term{} : by_action(when, [&](int pair) { return mdp_.target[pair]; });
  }

  Term values(When when, Term x) override {
    if (features_) return product(features_of_actions(when), x, actions, d_, 1);
    if (is_even_) return entries(x, first_pair(when), 0, actions);
    std::vector<Term> all(actions);
    for (int k = 0; k < actions; ++k) all[k] = entry(x, pair_of(when, k));
    return join(all);
  }

  Term weighted_features(When when, Term weights) override {
    if (features_) return product(weights, features_of_actions(when), 1, actions, d_);
    Term sum = zeros(graph_, d_);
    for (int k = 0; k < actions; ++k) sum = add_at(sum, pair_of(when, k), entry(weights, k));
    return sum;
  }

  Term goes_on() override { return goes_on_; }
  Term ended() override {
    program_.reads_ended = true;
    return own_ ? own_->ended : 1 - goes_on_;
  }
  Term episode() override {
    if (own_) return own_->episode();
    if (episode_) return episode_;
    State& number = program_.add_state("episode", {}, Owner::problem, graph_.number(1));
    number.next = number.now + (1 - goes_on_);
    return episode_ = number.now;
  }
  Term importance_ratio() override {
    return mdp_.has_importance_ratios() ? by_outcome([](const Mdp::Outcome& o) { return o.ratio; }) : graph_.number(1);
  }

  [[nodiscard]] bool reads_action(Term term) const override {
    return own_ && (reads(term, own_->pair) || reads(term, next_pair_));
  }

  void finish(Program& program) override {
    if (mdp_.averages_reward && centres_estimate_) program.estimate = program.estimate - sum(program.estimate) / d_;
    program.reads_next_action = program.reads(next_pair_);
    if (!own_) return;
    const auto choice = [&](When when) -> OwnPath::Choice {
      return {first_pair(when), program.behaviour.empty()
                                    ? equations::Policy{running_sums(policy(when)), {}, graph_.number(0)}
                                    : program.behaviour.at(when)};
    };
    own_->close(choice(When::now), program.reads_next_action ? std::optional(choice(When::next)) : std::nullopt,
                program.sample.reward);
  }

 private:
  void add_sample(bool draws_rewards) {
    equations::Sample& sample = program_.sample;
    const Term x = sample.point;
    sample.reward = by_outcome(
        [&](const Mdp::Outcome& o) { return mdp_.in_users_sign(o.reward - (draws_rewards ? o.deviation : 0)); });
    if (draws_rewards)
      sample.reward = sample.reward + by_outcome([](const Mdp::Outcome& o) { return std::abs(o.deviation); }) *
                                          program_.draw(Owner::problem, Law::normal, 1);
    sample.discount = graph_.table({mdp_.discount});
    sample.is_tabular = !features_;
    sample.phi = phi(When::now);
    if (sample.is_tabular) sample.visited = sample.phi;
    const Term first = by_state(When::next, [&](int state) { return window_of(state) * (features_ ? d_ : 1); });
    const Term next = ranked(features_ ? product(entries(features_, first, 0, actions * d_), x, actions, d_, 1)
                                       : entries(x, first, 0, actions));
    sample.next_phi = features_ ? goes_on_ * entries(features_, first + apply(Op::argmax, next) * d_, 0, d_)
                                : add_at(zeros(graph_, d_), first + apply(Op::argmax, next), goes_on_);
    const Term best = prefers_least ? -apply(Op::largest, next) : apply(Op::largest, next);
    Term direction = importance_ratio() * sample.phi;
    if (problem_.lambda != 0) {
      State& trace = program_.add_state("trace", equations::Shape::vector(d_), Owner::problem, zeros(graph_, d_));
      direction = trace.now + sample.phi;
      trace.next = graph_.table({problem_.lambda}) * sample.discount * (own_ ? 1 - own_->ended : goes_on_) * direction;
    }
    const Term rate = mdp_.averages_reward ? sum(x) / d_ : graph_.number(0);
    sample.f = (sample.reward + sample.discount * goes_on_ * best - dot(sample.phi, x) - rate) * direction;
    if (std::int64_t{d_} * d_ > equations::kMostEntries) return;
    const Term slope = sample.discount * sample.next_phi - sample.phi;
    sample.matrix = outer(direction, mdp_.averages_reward ? slope - 1.0 / d_ : slope);
  }

  // A number for each outcome of the chain.
  template <class Field>
  Term by_move(Field of) {
    std::vector<double> values(moves_.empty() ? mdp_.outcomes.size() : moves_.size());
    for (int k = 0; k < std::ssize(values); ++k) values[k] = of(moves_.empty() ? Move{k, -1} : moves_[k]);
    return lookups_.at(own_ ? own_->outcome : graph_.leaf(Op::outcome, 1), std::move(values));
  }

  template <class Field>
  Term by_outcome(Field of) {
    return by_move([&](const Move& move) { return of(mdp_.outcomes[move.outcome]); });
  }

  template <class Field>
  Term by_state(When when, Field of) {
    // Where the next state is looked up, a table of its own gives an index sooner than arithmetic on that does.
    if (own_ && (when == When::now || own_->next_state->op != Op::gather)) {
      std::vector<double> values(states);
      for (int state = 0; state < states; ++state) values[state] = mdp_.action_count(state) > 0 ? of(state) : NAN;
      if (const Term multiple = Lookups::as_multiple(when == When::now ? own_->state : own_->next_state, values))
        return multiple;
      std::ranges::replace_if(
          values, [](double x) { return std::isnan(x); }, of(mdp_.state_of(0)));
      if (when == When::now) return lookups_.at(own_->state, std::move(values));
    }
    return by_outcome(
        [&](const Mdp::Outcome& o) { return of(when == When::now ? mdp_.state_of(o.pair) : mdp_.following(o)); });
  }

  template <class Field>
  Term by_pair(When when, Field of) {
    if (when == When::next && actions == 1)
      return by_state(when, [&](int state) { return of(mdp_.first_pair[state]); });
    if (when == When::now && !own_) return by_outcome([&](const Mdp::Outcome& o) { return of(o.pair); });
    if (!moves_.empty()) return by_move([&](const Move& move) { return of(std::max(move.next_pair, 0)); });
    const Term index = when == When::now ? own_.value().pair : next_pair_;
    std::vector<double> values(mdp_.dimension());
    for (int pair = 0; pair < mdp_.dimension(); ++pair) values[pair] = of(pair);
    return lookups_.by_index(index, std::move(values));
  }

  // A vector over the state's actions, with 0 for those that it lacks.
  template <class Field>
  Term by_action(When when, Field of) {
    std::vector<double> rows(static_cast<std::size_t>(states) * actions);
    for (int pair = 0; pair < mdp_.dimension(); ++pair) {
      const int state = mdp_.state_of(pair);
      rows[state * actions + pair - mdp_.first_pair[state]] = of(pair);
    }
    return entries(graph_.table(std::move(rows)), by_state(when, [&](int state) { return state * actions; }), 0,
                   actions);
  }

  Term first_pair(When when) {
    return by_state(when, [&](int state) { return mdp_.first_pair[state]; });
  }

  // An action that the state lacks has its last pair.
  Term pair_of(When when, int action) {
    if (is_even_) return first_pair(when) + action;
    return by_state(
        when, [&](int state) { return std::min(mdp_.first_pair[state] + action, mdp_.first_pair[state + 1] - 1); });
  }

  Term features_of_actions(When when) {
    if (is_even_)
      return entries(features_, by_state(when, [&](int state) { return mdp_.first_pair[state] * d_; }), 0,
                     actions * d_);
    std::vector<Term> rows(actions);
    for (int k = 0; k < actions; ++k) rows[k] = entries(features_, pair_of(when, k) * d_, 0, d_);
    return join(rows);
  }

  // The first of as many pairs as any state has, among which are all of this state's.
  [[nodiscard]] int window_of(int state) const { return std::min(mdp_.first_pair[state], mdp_.dimension() - actions); }

  // The next state's window of values, with the best largest, and −∞ for the pairs of other states.
  Term ranked(Term values) {
    if (prefers_least) values = -values;
    std::vector<double> penalties(static_cast<std::size_t>(states) * actions);
    for (const Mdp::Outcome& o : mdp_.outcomes) {
      for (int a = 0, state = mdp_.following(o); a < actions; ++a) {
        const int pair = window_of(state) + a;
        if (pair < mdp_.first_pair[state] || pair >= mdp_.first_pair[state + 1])
          penalties[state * actions + a] = -HUGE_VAL;
      }
    }
    if (std::ranges::min(penalties) == 0) return values;
    const Term row = by_state(When::next, [&](int state) { return state * actions; });
    return values + entries(graph_.table(std::move(penalties)), row, 0, actions);
  }

  const DecisionProblem& problem_;
  const Mdp& mdp_;
  const std::vector<Move>& moves_;
  Program& program_;
  equations::Graph& graph_;
  Lookups lookups_;
  int d_;
  bool centres_estimate_;  // theory centres its moments instead, which loses no digits
  std::optional<OwnPath> own_;
  Term next_pair_;  // a placeholder
  Term features_, goes_on_, episode_;
  bool is_even_ = true;  // every state has all actions, or none
};

// A number for each outcome.
equations::Term by_outcome(equations::Graph& graph, std::vector<double> values) {
  return Lookups(graph).at(graph.leaf(Op::outcome, 1), std::move(values));
}

// A row of a table for each outcome.
equations::Term row_of(equations::Graph& graph, std::vector<double> rows, int width) {
  std::vector<double> firsts(rows.size() / width);
  for (std::size_t k = 0; k < firsts.size(); ++k) firsts[k] = static_cast<double>(k) * width;
  const auto table = graph.table(std::move(rows));
  return firsts.size() == 1 ? table : entries(table, by_outcome(graph, std::move(firsts)), 0, width);
}

void add_model(const Regression& regression, Program& program) {
  equations::Sample& sample = program.sample;
  const auto phi = row_of(program.graph, regression.x.values, program.dimension);
  const auto score = dot(phi, sample.point);
  const bool logistic = regression.loss_info().target == Target::logistic;
  const auto fitted = logistic ? apply(Op::sigmoid, score) : score;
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
    const auto normals = program.draw(Owner::problem, Law::normal, 4 * normal::blocks(rank));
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
            program.sample.environment = std::make_shared<DecisionEquations>(instance, samples, program);
          } else {
            add_model(model, program);
          }
          program.sample.single = single_sample(instance, program.sample);
        }
      },
      problem.model);
}

}  // namespace lyapsim
