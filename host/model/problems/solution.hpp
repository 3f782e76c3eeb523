#pragma once

#include <vector>

#include "host/model/problems/mdp.hpp"

namespace lyapsim {

struct Solution {
  std::vector<double> q;       // Q*
  std::vector<double> values;  // of each state; 0 if terminal
  std::vector<int> best_pair;  // of each state; −1 if terminal
  double rounding = 0;         // differences of Q* below this are ties
  double rate = 0;             // the optimal average reward, if that is the aim; Q* is then differential, with mean 0

  [[nodiscard]] bool ties(int best, int other) const { return q[best] - q[other] <= 1000 * rounding; }

  // The temporal difference at Q*: the noise Δ that this outcome brings.
  [[nodiscard]] double noise(const Mdp& mdp, const Mdp::Outcome& outcome) const;

  // Gives each state its first pair within this margin of its best Q, and the value of that.
  void choose_greedily(const Mdp& mdp, double margin);
};

// By policy iteration, so exactly but for rounding. Throws InputError if a discount of 1 leaves Q* infinite.
Solution solve(const Mdp& mdp);

// The root mean square of the noise, with the same weight for every pair.
double typical_noise(const Mdp& mdp, const Solution& solution);

// Whether some action gap is so small, beside the noise over 1 − β, that a bound on the whole error of Q would take
// very long to settle the choice.
bool has_close_actions(const Mdp& mdp, const Solution& solution);

// For each state, whether every action is optimal and has no noise, there and in all states that can follow it.
std::vector<bool> indifferent_states(const Mdp& mdp, const Solution& solution);

}  // namespace lyapsim
