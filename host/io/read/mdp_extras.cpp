// What arrays can add to an MDP from any source. They count states and actions in the MDP's own order.
#include <algorithm>

#include "host/base/text/wording.hpp"
#include "host/io/read/named_arrays.hpp"
#include "host/model/problems/derived_models.hpp"
#include "host/model/problems/probability.hpp"

namespace lyapsim {
namespace {

std::size_t position_of(double number, const std::vector<std::string>& names, const NamedArray& array,
                        std::string_view kind) {
  const auto found = std::ranges::find(names, fmt::format("{}", number));
  if (found != names.end()) return found - names.begin();
  refuse("{} holds {}, which is no {}. They are {}.", array.title, number, kind, listing(names, 5));
}

// One state, or a law over all.
std::vector<double> start_of(const Mdp& mdp, const NamedArray& start) {
  std::vector<double> law = start.values();
  if (law.size() == 1 && mdp.states.size() > 1) {
    law.assign(mdp.states.size(), 0);
    law[position_of(start.at(0), mdp.states, start, "state")] = 1;
  }
  if (law.size() != mdp.states.size() && !(law.size() == 1 && law[0] == 0)) {
    start.refuse_shape(fmt::format("one state, or a probability for each of the {}", mdp.states.size()));
  }
  if (law.size() == 1) law[0] = 1;
  normalise(law, start.title);
  for (int state = 0; state < mdp.state_count(); ++state) {
    if (law[state] == 0 || mdp.action_count(state) > 0) continue;
    refuse("{} can begin an episode in the terminal state {}. Give that no probability.", start.title,
           quote(mdp.states[state]));
  }
  return law;
}

// A law for each state, a probability for each pair, or an action for each state.
std::vector<double> policy_of(const Mdp& mdp, const NamedArray& policy) {
  const std::size_t actions = mdp.action_names.size();
  const std::vector<double> values = policy.values();
  const bool by_state_and_action = policy.shape == Shape{mdp.states.size(), actions};
  const bool is_list = policy.squeezed().size() <= 1;
  const bool by_state = is_list && values.size() == mdp.states.size() && !by_state_and_action;
  if (!by_state_and_action && !by_state && !(is_list && std::ssize(values) == mdp.dimension())) {
    policy.refuse_shape(shape_text({mdp.states.size(), actions}) + ", a probability for each state and action");
  }
  std::vector<double> chances(mdp.dimension());
  for (int state = 0; state < mdp.state_count(); ++state) {
    if (mdp.action_count(state) == 0) continue;
    for (int pair = mdp.first_pair[state]; pair < mdp.first_pair[state + 1]; ++pair) {
      const std::size_t action = mdp.actions[pair];
      chances[pair] = by_state ? (position_of(values[state], mdp.action_names, policy, "action") == action ? 1 : 0)
                               : values[by_state_and_action ? state * actions + action : pair];
    }
    normalise(std::span(chances).subspan(mdp.first_pair[state], mdp.action_count(state)),
              fmt::format("{}, over the available actions of state {},", policy.title, quote(mdp.states[state])));
  }
  return chances;
}

// One for all, or one for each pair, or for each state and action, or for each of those and each next state.
std::vector<double> deviations_of(const Mdp& mdp, const NamedArray& given, std::optional<Axes> layout) {
  const std::size_t S = mdp.states.size();
  const std::size_t A = mdp.action_names.size();
  const std::vector<double> values = given.values();
  if (!std::ranges::all_of(values, [](double x) { return x >= 0 && x <= kLargestEntry; }))
    refuse("{} must hold standard deviations, from 0 to {}.", given.title, kLargestEntry);
  if (mdp.has_noisy_rewards())
    refuse("{} is given for a model whose rewards have deviations already. Keep one.", given.title);
  if (S == A && given.shape == Shape{S, S, S} && !layout)
    refuse("{} has three axes of one length. Name their order with {}.", given.title, spelled("layout"));
  const auto has_axes = [&](Axes axes, const Shape& shape) {
    return given.shape == shape && (S != A || layout == axes);
  };
  const auto place = [&](const Mdp::Outcome& o) -> std::size_t {
    const std::size_t state = mdp.state_of(o.pair);
    const std::size_t action = mdp.actions[o.pair];
    if (values.size() == 1) return 0;
    if (given.shape == Shape{S, A}) return state * A + action;
    if (has_axes(Axes::state_action_next, {S, A, S})) return (state * A + action) * S + o.next_state;
    if (has_axes(Axes::action_state_next, {A, S, S})) return (action * S + state) * S + o.next_state;
    if (has_axes(Axes::state_next_action, {S, S, A})) return (state * S + o.next_state) * A + action;
    if (given.squeezed().size() == 1 && std::ssize(values) == mdp.dimension()) return o.pair;
    given.refuse_shape(fmt::format("one number, {} by state and action, or that of P", shape_text({S, A})));
  };
  std::vector<double> deviations(mdp.outcomes.size());
  std::ranges::transform(mdp.outcomes, deviations.begin(), [&](const Mdp::Outcome& o) { return values[place(o)]; });
  return deviations;
}

Matrix features_of(const Mdp& mdp, const NamedArray& features) {
  const std::size_t S = mdp.states.size();
  const std::size_t A = mdp.action_names.size();
  const auto pairs = static_cast<std::size_t>(mdp.dimension());
  const Shape& shape = features.shape;
  const bool is_list = features.squeezed().size() <= 1 && pairs > 1 && shape.size() < 3;
  const std::size_t d = is_list || shape.empty() ? 1 : shape.back();
  const auto rows = static_cast<std::size_t>(element_count(shape)) / std::max<std::size_t>(d, 1);
  const bool actions_first = shape.size() == 3 && S != A && shape[0] == A && shape[1] == S;
  const bool by_state = shape.size() < 3 && rows == S && mdp.most_actions() == 1;
  const bool fits = shape.size() == 3 ? actions_first || (shape[0] == S && shape[1] == A)
                                      : shape.size() < 3 && (by_state || rows == S * A || rows == pairs);
  if (!fits && shape.size() < 3 && rows == S) {
    refuse(
        "{} has a row for each state, and Q-learning needs one for each state and action. Give it the shape ({}, {}, "
        "d), or ask for a policy's values with {}.",
        features.title, S, A, spelled("evaluate-policy"));
  }
  if (!fits) {
    features.refuse_shape(mdp.most_actions() == 1
                              ? fmt::format("({}, d), a row for each state", S)
                              : fmt::format("({}, {}, d) by state and action, or ({}, d) by pair", S, A, pairs));
  }
  const std::vector<double> values = features.values();
  Matrix matrix{pairs, d};
  for (int pair = 0; pair < mdp.dimension(); ++pair) {
    const std::size_t state = mdp.state_of(pair);
    const std::size_t action = mdp.actions[pair];
    const std::size_t row =
        by_state ? state : (actions_first ? action * S + state : (rows == pairs ? pair : state * A + action));
    matrix.values.insert(matrix.values.end(), values.data() + row * d, values.data() + (row + 1) * d);
  }
  return matrix;
}

// A list of states by their names, or a flag for each.
std::vector<bool> terminal_of(const Mdp& mdp, const NamedArray& given) {
  if (given.squeezed().size() > 1) given.refuse_shape("a list of states, or a flag for each");
  const std::vector<double> values = given.values();
  if (values.size() == mdp.states.size() && std::ranges::all_of(values, [](double x) { return x == 0 || x == 1; }))
    return {values.begin(), values.end()};
  std::vector<bool> terminal(mdp.states.size());
  for (const double state : values) terminal[position_of(state, mdp.states, given, "state")] = true;
  return terminal;
}

void follow_policy(DecisionProblem& problem, NamedArrays& arrays) {
  if (problem.mdp.most_actions() == 1) return;
  if (problem.features && !arrays.has(Role::features)) {
    refuse("{} has features of its pairs, and {} needs features of its states. Give those with {}.", arrays.source(),
           spelled("evaluate-policy"), spelled("array", "features=FILE"));
  }
  const bool has_target = !problem.mdp.target.empty();
  if (problem.mdp.policy.empty() && !has_target) {
    arrays.remarks.warnings.push_back(fmt::format(
        "There is no policy, so the one that is evaluated takes all actions equally often. Give another with {}.",
        spelled("array", "policy=FILE")));
  }
  problem.mdp = chain_of_policy(problem.mdp);
  arrays.remarks.notes.emplace_back(
      has_target
          ? "The samples follow the policy, and are weighted by importance ratios, so the values are the target's."
          : "The model is the chain that the policy follows, so the values are the policy's own.");
}

}  // namespace

DecisionProblem complete(DecisionProblem problem, NamedArrays& arrays) {
  auto& [mdp, solution, features, lambda] = problem;
  const bool evaluates = arrays.options.evaluate_policy;
  if (const auto start = arrays.take(Role::start)) mdp.start = start_of(mdp, *start);
  if (const auto policy = arrays.take(Role::policy)) mdp.policy = policy_of(mdp, *policy);
  if (const auto target = arrays.take(Role::target)) mdp.target = policy_of(mdp, *target);
  if (const auto given = arrays.take(Role::reward_deviation))
    add_reward_noise(mdp, deviations_of(mdp, *given, arrays.options.layout));
  if (evaluates) follow_policy(problem, arrays);
  if (const auto given = arrays.take(Role::features)) features = features_of(mdp, *given);
  if (const auto terminal = arrays.was_taken(Role::terminal) ? std::nullopt : arrays.take(Role::terminal))
    make_terminal(problem, terminal_of(mdp, *terminal));
  if (!arrays.options.average_reward) end_at_absorbing_states(problem, arrays.remarks);
  if (arrays.has(Role::start)) leave_out_unreachable_states(problem, arrays.remarks);
  if (arrays.options.average_reward) {
    if (arrays.options.discount)
      refuse("{} takes the place of {}. Drop one.", spelled("average-reward"), spelled("discount"));
    average_rewards(mdp);
  }
  lambda = arrays.scalar(Role::lambda, arrays.options.lambda).value_or(lambda);
  if (lambda > 0 && !features && mdp.most_actions() == 1) features = indicator_features(mdp);
  return decision_problem(std::move(mdp), std::move(features), lambda);
}

}  // namespace lyapsim
