#pragma once

#include <vector>

#include "host/model/problems/definition.hpp"

// Models that follow from an MDP as it is published. The problems here are not solved yet. All throw InputError.
namespace lyapsim {

// Gaussian noise, with a deviation for each outcome.
void add_reward_noise(Mdp& mdp, std::span<const double> deviations);

// Makes the average reward the aim. The end of an episode becomes a move to the start of the next.
void average_rewards(Mdp& mdp);

// A trace needs features, and these give the table of values.
Matrix indicator_features(const Mdp& mdp);

// Takes away the pairs of these states, with their features and their chances of starting an episode.
void make_terminal(DecisionProblem& problem, const std::vector<bool>& states);

// At a discount of 1, a state that every action leaves unchanged, paying nothing, can only mean the episode's end.
void end_at_absorbing_states(DecisionProblem& problem, Remarks& remarks);

// The chain that the MDP's policy follows. Outcomes stay apart, so that its rewards have the same law.
// With a target, they have its importance ratios.
Mdp chain_of_policy(const Mdp& mdp);

// For an MDP that has a start. A state that only the end of an episode enters becomes terminal.
void leave_out_unreachable_states(DecisionProblem& problem, Remarks& remarks);

}  // namespace lyapsim
