#include "host/model/problems/solution.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/sparse_system.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/chain.hpp"
#include "host/model/problems/episodes.hpp"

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
