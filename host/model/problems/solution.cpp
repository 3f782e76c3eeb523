#include "host/model/problems/solution.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <span>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/sparse_system.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/chain.hpp"

namespace lyapsim {
namespace {

std::vector<double> q_given(const Mdp& mdp, const std::vector<double>& values) {
  std::vector<double> q(mdp.dimension());
  for (int pair = 0; pair < mdp.dimension(); ++pair) {
    double sum = 0;
    for (const Mdp::Outcome& o : mdp.outcomes_of(pair))
      sum += o.probability * o.ratio * (o.reward + mdp.discount_after(o) * values[o.next_state]);
    q[pair] = sum;
  }
  return q;
}

std::vector<double> evaluate(const Mdp& mdp, const std::vector<int>& policy) {
  std::vector<SparseEntry> transitions;
  std::vector<double> rewards(mdp.state_count());
  for (int state = 0; state < mdp.state_count(); ++state) {
    if (policy[state] < 0) continue;
    for (const Mdp::Outcome& o : mdp.outcomes_of(policy[state])) {
      rewards[state] += o.probability * o.ratio * o.reward;
      if (!o.ends) transitions.push_back({state, o.next_state, o.probability * o.ratio * mdp.discount});
    }
  }
  return to_vector(solve_fixed_point(transitions, view(rewards)));
}

// Relative to the values, not to all of Q: one heavily penalised action must not make the others tie.
double rounding_of(const std::vector<double>& values) {
  double largest = 0;
  for (const double value : values) largest = std::max(largest, std::abs(value));
  return 1e-12 * largest;
}

// The state's first pair within `rounding` of its best, or −1 if it is terminal.
int greedy_pair(const Mdp& mdp, std::span<const double> q, int state, double rounding) {
  const std::span<const double> own = q.subspan(mdp.first_pair[state], mdp.action_count(state));
  if (own.empty()) return -1;
  const double good_enough = *std::ranges::max_element(own) - rounding;
  const auto best = std::ranges::find_if(own, [&](double value) { return value >= good_enough; });
  return mdp.first_pair[state] + static_cast<int>(best - own.begin());
}

// By relative value iteration, with half steps so that a periodic chain settles too. The optimal rate lies between the
// least and the largest gain of a sweep.
Solution solve_for_average(const Mdp& mdp) {
  constexpr double kMostWork = 2e9;
  Solution s{.values = std::vector<double>(mdp.state_count()), .best_pair = std::vector<int>(mdp.state_count())};
  for (double work = 0; work < kMostWork; work += static_cast<double>(mdp.outcomes.size()) + 100) {
    s.q = q_given(mdp, s.values);
    double least = HUGE_VAL;
    double most = -HUGE_VAL;
    for (int state = 0; state < mdp.state_count(); ++state) {
      const int best = s.best_pair[state] = greedy_pair(mdp, s.q, state, 0);
      if (best < 0) continue;
      least = std::min(least, s.q[best] - s.values[state]), most = std::max(most, s.q[best] - s.values[state]);
      s.values[state] = std::midpoint(s.values[state], s.q[best]);
    }
    s.rate = std::midpoint(least, most);
    s.values = to_vector(view(s.values).array() - s.values[mdp.state_of(0)]);
    s.rounding = std::max(rounding_of(s.values), 1e-12 * std::abs(s.rate));
    if (most - least > 0.02 * s.rounding) continue;
    s.q = to_vector(view(s.q).array() - view(s.q).mean());
    s.choose_greedily(mdp, s.rounding);
    return s;
  }
  refuse(
      "No single optimal average reward was found: it differs between states that cannot reach each other, or the "
      "chain mixes too slowly. Give a start, which leaves out what it cannot reach, or use {}.",
      spelled("discount", "0.99"));
}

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

// A pair for each state, such that every episode ends. With a discount of 1, only such a policy has finite values.
std::vector<int> ending_policy(const Mdp& mdp) {
  std::vector<int> policy = routes_to_the_end(mdp, [](int /*state*/, int /*pair*/) { return true; });
  const std::string stuck = live_states_where(mdp, [&](int state) { return policy[state] < 0; });
  if (stuck.empty()) return policy;
  refuse(
      "A discount of 1 needs episodes that end, but no policy ends them from the states {}. Mark the terminal "
      "states, as in {}, or use a discount below 1.",
      stuck, spelled("array", "terminal=2,5"));
}

// A policy that improves on one that ends, but does not end itself, gains reward for ever.
void check_ends(const Mdp& mdp, const std::vector<int>& policy) {
  const std::vector<int> route = routes_to_the_end(mdp, [&](int state, int pair) { return policy[state] == pair; });
  const std::string stuck = live_states_where(mdp, [&](int state) { return route[state] < 0; });
  if (stuck.empty()) return;
  refuse(
      "With a discount of 1, Q* is infinite: from the states {}, a policy gains for ever without ending the "
      "episode. Use a discount below 1.",
      stuck);
}

// The best of the policies that end is not optimal if staying out for ever, at no cost, is better.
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

}  // namespace

double Solution::noise(const Mdp& mdp, const Mdp::Outcome& outcome) const {
  const double difference =
      outcome.reward + mdp.discount_after(outcome) * values[outcome.next_state] - q[outcome.pair] - rate;
  return std::abs(difference) <= rounding + 1e-14 * std::abs(q[outcome.pair]) ? 0 : difference;
}

void Solution::choose_greedily(const Mdp& mdp, double margin) {
  for (int state = 0; state < mdp.state_count(); ++state) {
    best_pair[state] = greedy_pair(mdp, q, state, margin);
    values[state] = best_pair[state] >= 0 ? q[best_pair[state]] : 0;
  }
}

Solution solve(const Mdp& mdp) {
  if (mdp.averages_reward) return solve_for_average(mdp);
  Solution s{.values = std::vector<double>(mdp.state_count()), .best_pair = std::vector<int>(mdp.state_count())};
  // Cheap sweeps of value iteration carry rewards along long chains, which spares most of the linear solves.
  constexpr int kSweeps = 50;
  const bool undiscounted = mdp.discount == 1;
  if (undiscounted) s.best_pair = ending_policy(mdp);
  for (int sweep = 0; !undiscounted && sweep < kSweeps; ++sweep) {
    s.q = q_given(mdp, s.values);
    s.choose_greedily(mdp, 0);
  }
  // The margin grows with the rounds, so that rounding errors cannot make tied actions trade places for ever.
  for (int round = 1, changed = 1; changed > 0; ++round) {
    if (undiscounted) check_ends(mdp, s.best_pair);
    s.values = evaluate(mdp, s.best_pair);
    s.q = q_given(mdp, s.values);
    s.rounding = rounding_of(s.values);
    changed = 0;
    for (int state = 0; state < mdp.state_count(); ++state) {
      const int best = greedy_pair(mdp, s.q, state, 0);
      if (best < 0 || s.q[best] <= s.q[s.best_pair[state]] + 0.01 * round * s.rounding) continue;
      s.best_pair[state] = best;
      ++changed;
    }
  }
  if (undiscounted) {  // the lowest of the tied actions may never end the episode
    check_ending_is_best(mdp, s);
    return s;
  }
  for (int state = 0; state < mdp.state_count(); ++state) s.best_pair[state] = greedy_pair(mdp, s.q, state, s.rounding);
  return s;
}

double typical_noise(const Mdp& mdp, const Solution& solution) {
  double variance = 0;
  for (const Mdp::Outcome& o : mdp.outcomes)
    variance += o.probability * std::pow(solution.noise(mdp, o), 2) / mdp.dimension();
  return std::sqrt(variance);
}

bool has_close_actions(const Mdp& mdp, const Solution& solution) {
  constexpr double kMostNoise = 300;
  const double noise = typical_noise(mdp, solution);
  for (int pair = 0; pair < mdp.dimension(); ++pair) {
    const int best = solution.best_pair[mdp.state_of(pair)];
    const double gap = solution.q[best] - solution.q[pair];
    if (pair != best && (solution.ties(best, pair) || noise > kMostNoise * (1 - mdp.discount) * gap)) return true;
  }
  return false;
}

std::vector<bool> indifferent_states(const Mdp& mdp, const Solution& solution) {
  std::vector<bool> indifferent(mdp.state_count(), true);
  std::vector<std::vector<int>> before(mdp.state_count());
  std::vector<int> sources;
  for (const Mdp::Outcome& o : mdp.outcomes) {
    const int state = mdp.state_of(o.pair);
    if (!o.ends) before[o.next_state].push_back(state);
    if (solution.noise(mdp, o) != 0 || !solution.ties(solution.best_pair[state], o.pair)) sources.push_back(state);
  }
  for (const int state : reachable(before, sources)) indifferent[state] = false;
  return indifferent;
}

}  // namespace lyapsim
