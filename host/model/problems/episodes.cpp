#include "host/model/problems/episodes.hpp"

#include <algorithm>
#include <functional>

#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

// For each state, an allowed pair that leads towards the end of the episode, or −1.
std::vector<int> routes_to_the_end(const Mdp& mdp, const std::function<bool(int state, int pair)>& allowed) {
  std::vector<int> route(mdp.state_count(), -1);
  std::vector<int> found;
  const auto take = [&](int state, int pair) {
    if (route[state] >= 0) return;
    route[state] = pair;
    found.push_back(state);
  };
  std::vector<std::vector<int>> pairs_into(mdp.state_count());
  for (const Mdp::Outcome& o : mdp.outcomes) {
    if (o.ratio == 0 || !allowed(mdp.state_of(o.pair), o.pair)) continue;
    o.ends ? take(mdp.state_of(o.pair), o.pair) : pairs_into[o.next_state].push_back(o.pair);
  }
  for (std::size_t k = 0; k < found.size(); ++k) {
    for (const int pair : pairs_into[found[k]]) take(mdp.state_of(pair), pair);
  }
  return route;
}

std::string live_states_where(const Mdp& mdp, const std::function<bool(int state)>& holds) {
  std::vector<std::string> names;
  for (int state = 0; state < mdp.state_count(); ++state) {
    if (mdp.action_count(state) > 0 && holds(state)) names.push_back(quote(mdp.states[state]));
  }
  return listing(names, 5);
}

}  // namespace

std::vector<int> ending_policy(const Mdp& mdp) {
  std::vector<int> policy = routes_to_the_end(mdp, [](int /*state*/, int /*pair*/) { return true; });
  const std::string stuck = live_states_where(mdp, [&](int state) { return policy[state] < 0; });
  if (stuck.empty()) return policy;
  refuse(
      "A discount of 1 needs episodes that end, but no policy ends them from the states {}. Mark the terminal "
      "states, as in {}, or use a discount below 1.",
      stuck, spelled("array", "terminal=2,5"));
}

void check_ends(const Mdp& mdp, const std::vector<int>& policy) {
  const std::vector<int> route = routes_to_the_end(mdp, [&](int state, int pair) { return policy[state] == pair; });
  const std::string stuck = live_states_where(mdp, [&](int state) { return route[state] < 0; });
  if (stuck.empty()) return;
  refuse(
      "With a discount of 1, Q* is infinite: from the states {}, a policy gains for ever without ending the "
      "episode. Use a discount below 1.",
      stuck);
}

void check_ending_is_best(const Mdp& mdp, const Solution& solution) {
  // States with a value below zero that can stay among themselves by optimal actions.
  std::vector<bool> lingers(mdp.state_count());
  for (int state = 0; state < mdp.state_count(); ++state)
    lingers[state] = solution.values[state] < -1000 * solution.rounding;
  const auto stays = [&](int state, int pair) {
    return solution.ties(solution.best_pair[state], pair) &&
           std::ranges::all_of(mdp.outcomes_of(pair), [&](const auto& o) { return !o.ends && lingers[o.next_state]; });
  };
  for (bool changed = true; changed;) {
    changed = false;
    for (int state = 0; state < mdp.state_count(); ++state) {
      bool can_stay = !lingers[state];
      for (int pair = mdp.first_pair[state]; !can_stay && pair < mdp.first_pair[state + 1]; ++pair)
        can_stay = stays(state, pair);
      if (can_stay) continue;
      lingers[state] = false;
      changed = true;
    }
  }
  const std::string idle = live_states_where(mdp, [&](int state) { return static_cast<bool>(lingers[state]); });
  if (idle.empty()) return;
  refuse(
      "With a discount of 1, the optimal policy does not end the episode: in the states {}, it is better to go "
      "round for ever at no cost. Use a discount below 1.",
      idle);
}

}  // namespace lyapsim
