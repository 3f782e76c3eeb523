#include "host/model/problems/mdp.hpp"

#include <algorithm>

namespace lyapsim {

int Mdp::state_of(int pair) const {
  return static_cast<int>(std::ranges::upper_bound(first_pair, pair) - first_pair.begin() - 1);
}

int Mdp::most_actions() const {
  int most = 0;
  for (int state = 0; state < state_count(); ++state) most = std::max(most, action_count(state));
  return most;
}

std::vector<int> Mdp::left_out_states() const {
  std::vector<bool> is_entered(states.size());
  for (const Outcome& outcome : outcomes) is_entered[outcome.next_state] = true;
  std::vector<int> left_out;
  for (int state = 0; state < state_count() && !start.empty(); ++state) {
    if (!is_entered[state] && action_count(state) == 0) left_out.push_back(state);
  }
  return left_out;
}

std::string Mdp::label(int pair) const {
  return "(" + states[state_of(pair)] + ", " + action_names[actions[pair]] + ")";
}

}  // namespace lyapsim
