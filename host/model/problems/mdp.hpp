#pragma once

#include <span>
#include <string>
#include <vector>

#include "lyapsim/problem.hpp"

namespace lyapsim {

// A finite Markov decision process. Pairs are ordered by state, then action. A terminal state has none.
struct Mdp {
  struct Outcome {
    int pair;
    int next_state;
    double probability;
    double reward;  // always to be maximised: a cost is negated
    bool ends;      // the episode: the transition says so, or the next state is terminal
    // A reward with Gaussian noise has two outcomes, a deviation above its mean and one below. So theory finds its
    // variance, and a simulation draws the Gaussian in place of this part.
    double deviation = 0;
    double ratio = 1;  // of its probability under the target to this one, in a chain that evaluates a target
  };

  std::vector<std::string> states;
  std::vector<int> first_pair;  // of each state, and then the dimension
  std::vector<std::string> action_names;
  std::vector<int> actions;        // of each pair, among those
  std::vector<int> first_outcome;  // of each pair, and then their number
  std::vector<Outcome> outcomes;
  std::vector<double> policy;  // the chance of each pair in its state, online; uniform if empty
  std::vector<double> start;   // the law of the state that begins each episode, if one is given
  double discount = 0;
  Objective objective = Objective::maximise_reward;
  std::vector<double> target;    // like the policy, if one is given
  bool averages_reward = false;  // the discount is then 1, and no outcome ends an episode

  [[nodiscard]] int dimension() const { return first_pair.back(); }
  [[nodiscard]] int state_count() const { return static_cast<int>(states.size()); }
  [[nodiscard]] int action_count(int state) const { return first_pair[state + 1] - first_pair[state]; }
  [[nodiscard]] double discount_after(const Outcome& outcome) const { return outcome.ends ? 0 : discount; }
  [[nodiscard]] std::span<const Outcome> outcomes_of(int pair) const {
    return std::span(outcomes).subspan(first_outcome[pair], first_outcome[pair + 1] - first_outcome[pair]);
  }
  // Turns a value of the maximised reward into the user's own terms. The zero keeps −0 out of results.
  [[nodiscard]] double in_users_sign(double x) const { return objective == Objective::minimise_cost ? 0 - x : x; }
  [[nodiscard]] int state_of(int pair) const;
  // The state whose actions follow an outcome. One that ends the episode has no weight on any, and takes its own.
  [[nodiscard]] int following(const Outcome& o) const { return o.ends ? state_of(o.pair) : o.next_state; }
  [[nodiscard]] int most_actions() const;
  // Of the state that begins each episode but perhaps the first: the start, or else all that are not terminal alike.
  [[nodiscard]] std::vector<double> restart_law() const;
  // Under the policy.
  [[nodiscard]] double chance_of(int pair) const {
    return policy.empty() ? 1.0 / action_count(state_of(pair)) : policy[pair];
  }
  // Some outcome ends an episode.
  [[nodiscard]] bool may_end() const;
  [[nodiscard]] bool has_importance_ratios() const;
  [[nodiscard]] bool has_noisy_rewards() const;
  // It has more than the kernels of the built-in rules know of.
  [[nodiscard]] bool needs_equations() const;
  // Those that the start cannot reach. They keep their places, but have no pairs and no value.
  [[nodiscard]] std::vector<int> left_out_states() const;
  // "(state, action)"
  [[nodiscard]] std::string label(int pair) const;
};

}  // namespace lyapsim
