#include "host/model/problems/mdp.hpp"

#include <algorithm>
#include <numeric>

namespace lyapsim {

int Mdp::state_of(int pair) const {
  return static_cast<int>(std::ranges::upper_bound(first_pair, pair) - first_pair.begin() - 1);
}

int Mdp::most_actions() const {
  int most = 0;
  for (int state = 0; state < state_count(); ++state) most = std::max(most, action_count(state));
  return most;
}

std::vector<double> Mdp::restart_law() const {
  if (!start.empty()) return start;
  std::vector<double> law(states.size());
  for (int state = 0; state < state_count(); ++state) law[state] = action_count(state) > 0 ? 1 : 0;
  const double count = std::reduce(law.begin(), law.end());
  for (double& chance : law) chance /= count;
  return law;
}

bool Mdp::may_end() const { return std::ranges::any_of(outcomes, &Outcome::ends); }

bool Mdp::has_importance_ratios() const {
  return std::ranges::any_of(outcomes, [](const Outcome& o) { return o.ratio != 1; });
}

bool Mdp::has_noisy_rewards() const {
  return std::ranges::any_of(outcomes, [](const Outcome& o) { return o.deviation != 0; });
}

bool Mdp::needs_equations() const { return averages_reward || has_noisy_rewards() || has_importance_ratios(); }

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
