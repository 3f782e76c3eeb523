#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "host/model/problems/mdp.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

// A way of sampling a problem, as a Markov chain of modes. Theory and simulation both read it, so they cannot differ.
// Online, a mode is a state, and one more restarts an episode; on a clock it is a pair; for iid there is one.
struct Chain {
  struct Event {
    int from;
    int to;
    double probability;
    int outcome;  // of the MDP, or a row of data, or an entry of a list
  };

  Sampling sampling = Sampling::online;
  std::vector<Event> events;
  std::vector<int> first_event;  // of each mode, and then their number
  int start = 0;
  int restart = 0;  // the mode in which a later episode begins, online

  [[nodiscard]] int modes() const { return static_cast<int>(first_event.size()) - 1; }
  [[nodiscard]] std::span<const Event> events_from(int mode) const {
    return std::span(events).subspan(first_event[mode], first_event[mode + 1] - first_event[mode]);
  }
  // The events that were added since the last mode become those of the next.
  void close_mode() { first_event.push_back(static_cast<int>(events.size())); }
};

// The starts, and all that the links lead to from them, in the order of their distance.
std::vector<int> reachable(const std::vector<std::vector<int>>& links, const std::vector<int>& starts);

Chain make_chain(const Mdp& mdp, Sampling sampling);

// An outcome of an MDP, with the pair that is taken next, or −1 if that is not drawn yet.
struct Move {
  int outcome, next_pair;
};

// One trajectory, whose actions have these chances. If each is drawn a step ahead, a mode is a pair, and the chain's
// outcomes are the moves. Which events there are depends only on which chances are 0.
struct ActingChain {
  Chain chain;
  std::vector<Move> moves;
};
ActingChain acting_chain(const Mdp& mdp, std::span<const double> chances, bool draws_ahead);

// Outcomes drawn independently with these probabilities.
Chain independent_chain(std::span<const double> law);

// The outcome is the state of a Markov chain with this transition matrix, from its first state on.
Chain markov_chain(const Matrix& transition);

// For each outcome, whether it comes again and again for good, wherever the chain goes.
std::vector<bool> recurrent_outcomes(const Chain& chain, std::size_t outcomes);

// Pairs that the chain can stop visiting for good.
std::vector<int> transient_pairs(const Mdp& mdp, const Chain& chain);

// Of the modes, for a chain that ends up in one closed class.
std::vector<double> stationary_law(const Chain& chain);

// The number of steps after which the law of the modes repeats in the long run: 1 unless the chain is periodic.
int period_of(const Chain& chain);

// The limit of the modes' law at steps n, n + period, n + 2·period, …
std::vector<double> limiting_law(const Chain& chain, const std::vector<double>& stationary, std::int64_t n);

}  // namespace lyapsim
