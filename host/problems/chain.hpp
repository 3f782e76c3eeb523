#pragma once

#include <span>
#include <vector>

#include "host/problems/mdp.hpp"
#include "lyapsim/settings.hpp"

namespace lyapsim {

// A way of sampling an MDP, as a Markov chain of modes. Theory and simulation both read it, so they cannot differ.
// Online, a mode is a state, and one more restarts an episode uniformly; on a clock it is a pair; for iid there is one.
struct Chain {
  struct Event {
    int from;
    int to;
    double probability;
    int outcome;  // in Mdp::outcomes
  };

  Sampling sampling = Sampling::online;
  std::vector<Event> events;
  std::vector<int> first_event;  // of each mode, and then their number. The chain starts in mode 0.

  [[nodiscard]] int modes() const { return static_cast<int>(first_event.size()) - 1; }
  [[nodiscard]] std::span<const Event> events_from(int mode) const {
    return std::span(events).subspan(first_event[mode], first_event[mode + 1] - first_event[mode]);
  }
};

Chain make_chain(const Mdp& mdp, Sampling sampling);

// Pairs that the chain can stop visiting for good.
std::vector<int> transient_pairs(const Mdp& mdp, const Chain& chain);

// Of the modes, for a chain without transient pairs.
std::vector<double> stationary_law(const Chain& chain);

}  // namespace lyapsim
