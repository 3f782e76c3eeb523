#include "host/model/problems/derived_models.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

#include "host/base/text/wording.hpp"
#include "host/model/problems/mdp_builder.hpp"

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

// Puts the outcomes that `change` adds for each one in its place.
template <class Change>
void replace_outcomes(Mdp& mdp, Change change) {
  const std::vector<Mdp::Outcome> before = std::exchange(mdp.outcomes, {});
  for (const Mdp::Outcome& o : before) {
    change(o, &o - before.data());
    mdp.first_outcome[o.pair + 1] = static_cast<int>(mdp.outcomes.size());
  }
}

}  // namespace

void add_reward_noise(Mdp& mdp, std::span<const double> deviations) {
  replace_outcomes(mdp, [&](const Mdp::Outcome& o, std::size_t k) {
    if (deviations[k] == 0) return mdp.outcomes.push_back(o);
    for (const double deviation : {-deviations[k], deviations[k]})
      mdp.outcomes.push_back({o.pair, o.next_state, o.probability / 2, o.reward + deviation, o.ends, deviation});
  });
}

void average_rewards(Mdp& mdp) {
  const std::vector<double> start = mdp.restart_law();
  const auto count = static_cast<double>(std::ranges::count_if(start, [](double chance) { return chance > 0; }));
  if (count * static_cast<double>(std::ranges::count_if(mdp.outcomes, &Mdp::Outcome::ends)) >
      MdpBuilder::kMaxTransitions)
    refuse("With its restarts as transitions, the model has more than the limit of {}. Give a start in fewer states.",
           figure(MdpBuilder::kMaxTransitions));
  replace_outcomes(mdp, [&](const Mdp::Outcome& o, std::size_t /*k*/) {
    if (!o.ends) return mdp.outcomes.push_back(o);
    for (int state = 0; state < mdp.state_count(); ++state) {
      if (start[state] > 0)
        mdp.outcomes.push_back({o.pair, state, o.probability * start[state], o.reward, false, o.deviation, o.ratio});
    }
  });
  mdp.discount = 1;
  mdp.averages_reward = true;
}

Matrix indicator_features(const Mdp& mdp) {
  const auto d = static_cast<std::size_t>(mdp.dimension());
  if (d > kLargestDense)
    refuse("With lambda above 0, a table of values may have {} states, and not {}. Give features.",
           figure(kLargestDense), d);
  Matrix features{d, d, std::vector<double>(d * d)};
  for (std::size_t k = 0; k < d; ++k) features.values[k * d + k] = 1;
  return features;
}

void make_terminal(DecisionProblem& problem, const std::vector<bool>& states) {
  const Mdp& whole = problem.mdp;
  Mdp kept = without_pairs(whole);
  Matrix features{0, problem.features ? problem.features->columns : 0};
  for (int state = 0; state < whole.state_count(); ++state) {
    for (int pair = whole.first_pair[state]; !states[state] && pair < whole.first_pair[state + 1]; ++pair) {
      for (const Mdp::Outcome& o : whole.outcomes_of(pair)) {
        Mdp::Outcome& own = kept.outcomes.emplace_back(o);
        own.pair = static_cast<int>(kept.actions.size());
        own.ends = o.ends || states[o.next_state];
      }
      kept.first_outcome.push_back(static_cast<int>(kept.outcomes.size()));
      kept.actions.push_back(whole.actions[pair]);
      if (!whole.policy.empty()) kept.policy.push_back(whole.policy[pair]);
      if (!whole.target.empty()) kept.target.push_back(whole.target[pair]);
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
      const double chance = mdp.chance_of(pair);
      const double wanted = mdp.target.empty() ? chance : mdp.target[pair];
      if (chance == 0 && wanted > 0)
        refuse(
            "The target takes {}, which the policy never does, so no sample tells its value. Give it some probability.",
            mdp.label(pair));
      for (const Mdp::Outcome& o : mdp.outcomes_of(pair)) {
        if (chance > 0)
          chain.outcomes.push_back({chain.dimension(), o.next_state, chance * o.probability, o.reward, o.ends,
                                    o.deviation, wanted / chance});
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
