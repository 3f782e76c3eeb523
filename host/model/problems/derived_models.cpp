#include "host/model/problems/derived_models.hpp"

#include <algorithm>
#include <numeric>

#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

Mdp without_pairs(const Mdp& mdp) {
  return {.states = mdp.states,
          .first_pair = {0},
          .action_names = mdp.action_names,
          .first_outcome = {0},
          .start = mdp.start,
          .discount = mdp.discount,
          .objective = mdp.objective};
}

// An episode that begins at its end is no episode.
void start_elsewhere(Mdp& mdp) {
  if (mdp.start.empty()) return;
  for (int state = 0; state < mdp.state_count(); ++state) mdp.start[state] *= mdp.action_count(state) > 0 ? 1 : 0;
  const double rest = std::reduce(mdp.start.begin(), mdp.start.end());
  if (rest == 0) refuse("Every episode starts in a terminal state. Give a start in some other state.");
  for (double& chance : mdp.start) chance /= rest;
}

}  // namespace

void make_terminal(DecisionProblem& problem, const std::vector<bool>& states) {
  const Mdp& whole = problem.mdp;
  Mdp kept = without_pairs(whole);
  Matrix features{0, problem.features ? problem.features->columns : 0};
  for (int state = 0; state < whole.state_count(); ++state) {
    for (int pair = whole.first_pair[state]; !states[state] && pair < whole.first_pair[state + 1]; ++pair) {
      for (const Mdp::Outcome& o : whole.outcomes_of(pair)) {
        kept.outcomes.push_back({static_cast<int>(kept.actions.size()), o.next_state, o.probability, o.reward,
                                 o.ends || states[o.next_state]});
      }
      kept.first_outcome.push_back(static_cast<int>(kept.outcomes.size()));
      kept.actions.push_back(whole.actions[pair]);
      if (!whole.policy.empty()) kept.policy.push_back(whole.policy[pair]);
      for (std::size_t k = 0; k < features.columns; ++k) features.values.push_back(problem.features.value()(pair, k));
    }
    kept.first_pair.push_back(static_cast<int>(kept.actions.size()));
  }
  if (kept.actions.empty()) refuse("Every state is terminal, so there is nothing to learn. Check the model.");
  start_elsewhere(kept);
  features.rows = kept.actions.size();
  if (problem.features) problem.features = std::move(features);
  problem.mdp = std::move(kept);
}

void end_at_absorbing_states(DecisionProblem& problem, Remarks& remarks) {
  const Mdp& mdp = problem.mdp;
  if (mdp.discount != 1) return;
  std::vector<bool> absorbing(mdp.state_count());
  std::vector<std::string> names;
  for (int state = 0; state < mdp.state_count(); ++state) {
    const auto first = mdp.outcomes.begin() + mdp.first_outcome[mdp.first_pair[state]];
    const auto end = mdp.outcomes.begin() + mdp.first_outcome[mdp.first_pair[state + 1]];
    absorbing[state] = first != end && std::all_of(first, end, [&](const Mdp::Outcome& o) {
                         return o.next_state == state && o.reward == 0 && !o.ends;
                       });
    if (absorbing[state]) names.push_back(quote(mdp.states[state]));
  }
  if (names.empty()) return;
  remarks.notes.push_back(fmt::format(
      "At a discount of 1, a state that no action leaves, and that pays nothing, is terminal: {}.", listing(names)));
  make_terminal(problem, absorbing);
}

void leave_out_unreachable_states(DecisionProblem& problem, Remarks& remarks) {
  const Mdp& mdp = problem.mdp;
  std::vector<bool> unreached(mdp.state_count(), true);
  std::vector<int> found;
  const auto reach = [&](int state) {
    if (unreached[state]) found.push_back(state);
    unreached[state] = false;
  };
  for (int state = 0; state < mdp.state_count(); ++state) {
    if (mdp.start[state] > 0) reach(state);
  }
  for (std::size_t k = 0; k < found.size(); ++k) {
    for (int pair = mdp.first_pair[found[k]]; pair < mdp.first_pair[found[k] + 1]; ++pair) {
      for (const Mdp::Outcome& o : mdp.outcomes_of(pair)) {
        if (!o.ends) reach(o.next_state);
      }
    }
  }
  std::vector<std::string> names;
  for (int state = 0; state < mdp.state_count(); ++state) {
    if (unreached[state] && mdp.action_count(state) > 0) names.push_back(quote(mdp.states[state]));
  }
  if (names.empty()) return;
  remarks.warnings.push_back(
      fmt::format("No episode from the start acts in {} of the {} states, which were left out: {}.",
                  figure(static_cast<double>(names.size())), figure(mdp.state_count()), listing(names, 8)));
  make_terminal(problem, unreached);
}

Mdp chain_of_policy(const Mdp& mdp) {
  Mdp chain = without_pairs(mdp);
  chain.action_names = {"policy"};
  for (int state = 0; state < mdp.state_count(); ++state) {
    for (int pair = mdp.first_pair[state]; pair < mdp.first_pair[state + 1]; ++pair) {
      const double chance = mdp.policy.empty() ? 1.0 / mdp.action_count(state) : mdp.policy[pair];
      for (const Mdp::Outcome& o : mdp.outcomes_of(pair)) {
        if (chance > 0)
          chain.outcomes.push_back({chain.dimension(), o.next_state, chance * o.probability, o.reward, o.ends});
      }
    }
    if (mdp.action_count(state) > 0) {
      chain.first_outcome.push_back(static_cast<int>(chain.outcomes.size()));
      chain.actions.push_back(0);
    }
    chain.first_pair.push_back(static_cast<int>(chain.actions.size()));
  }
  return chain;
}

}  // namespace lyapsim
