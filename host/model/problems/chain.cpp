#include "host/model/problems/chain.hpp"

#include <algorithm>
#include <numeric>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/sparse_system.hpp"

namespace lyapsim {
namespace {

// A set of modes that the chain can enter and never leave, all of which then recur.
std::vector<int> closed_class(const Chain& chain) {
  std::vector<std::vector<int>> forward(chain.modes());
  std::vector<std::vector<int>> backward(chain.modes());
  for (const Chain::Event& event : chain.events) {
    forward[event.from].push_back(event.to);
    backward[event.to].push_back(event.from);
  }
  for (int root = chain.start;;) {
    std::vector<int> ahead = reachable(forward, {root});
    std::vector<bool> returns(chain.modes());
    for (const int mode : reachable(backward, {root})) returns[mode] = true;
    const auto escape = std::find_if(ahead.rbegin(), ahead.rend(), [&](int mode) { return !returns[mode]; });
    if (escape == ahead.rend()) return ahead;
    root = *escape;
  }
}

// Each mode of the closed class has a phase, which every step raises by one, modulo the period. The others have −1.
struct Phases {
  int period = 0;
  std::vector<int> of_mode;
};

Phases phases_of(const Chain& chain) {
  Phases phases{0, std::vector<int>(chain.modes(), -1)};
  const std::vector<int> recurrent = closed_class(chain);  // in the order of their distance from the first
  phases.of_mode[recurrent.front()] = 0;
  for (const int mode : recurrent) {
    for (const Chain::Event& event : chain.events_from(mode)) {
      if (phases.of_mode[event.to] < 0) phases.of_mode[event.to] = phases.of_mode[mode] + 1;
      phases.period = std::gcd(phases.period, phases.of_mode[mode] + 1 - phases.of_mode[event.to]);
    }
  }
  for (const int mode : recurrent) phases.of_mode[mode] %= phases.period;
  return phases;
}

// Two more modes follow those of the pairs: one begins an episode, and one the run.
ActingChain chain_of_pairs(const Mdp& mdp, std::span<const double> chances) {
  const int restart = mdp.dimension();
  ActingChain acting{{.first_event = {0}, .start = restart + 1, .restart = restart}};
  Chain& chain = acting.chain;
  const auto take = [&](int pair, double probability) {
    const auto add = [&](int outcome, int next_pair, double chance) {
      if (chance == 0) return;
      chain.events.push_back(
          {chain.modes(), next_pair < 0 ? restart : next_pair, chance, static_cast<int>(acting.moves.size())});
      acting.moves.push_back({outcome, next_pair});
    };
    for (int k = mdp.first_outcome[pair]; k < mdp.first_outcome[pair + 1]; ++k) {
      const Mdp::Outcome& o = mdp.outcomes[k];
      if (o.ends) add(k, -1, probability * o.probability);
      for (int next = mdp.first_pair[o.next_state]; !o.ends && next < mdp.first_pair[o.next_state + 1]; ++next)
        add(k, next, probability * o.probability * chances[next]);
    }
  };
  const std::vector<double> start = mdp.restart_law();
  for (int mode = 0; mode <= chain.start; ++mode) {
    if (mode < restart) take(mode, 1);
    for (int pair = 0; mode >= restart && pair < restart; ++pair) {
      const int state = mdp.state_of(pair);
      const bool is_fixed = mode == chain.start && mdp.start.empty();
      take(pair, (is_fixed ? (state == mdp.state_of(0) ? 1 : 0) : start[state]) * chances[pair]);
    }
    chain.close_mode();
  }
  return acting;
}

}  // namespace

std::vector<int> reachable(const std::vector<std::vector<int>>& links, const std::vector<int>& starts) {
  std::vector<bool> seen(links.size());
  std::vector<int> found;
  const auto reach = [&](int place) {
    if (!seen[place]) found.push_back(place);
    seen[place] = true;
  };
  std::ranges::for_each(starts, reach);
  for (std::size_t done = 0; done < found.size();) std::ranges::for_each(links[found[done++]], reach);
  return found;
}

ActingChain acting_chain(const Mdp& mdp, std::span<const double> chances, bool draws_ahead) {
  if (draws_ahead) return chain_of_pairs(mdp, chances);
  Mdp own = mdp;
  own.policy.assign(chances.begin(), chances.end());
  own.start = mdp.restart_law();  // so that it has a mode for that, even if only a limit ends an episode
  ActingChain acting{make_chain(own, Sampling::online)};
  if (mdp.start.empty()) acting.chain.start = 0;
  return acting;
}

Chain make_chain(const Mdp& mdp, Sampling sampling) {
  Chain chain{.sampling = sampling, .first_event = {0}};
  // Adds to the mode under construction: pairs first, …, last − 1, each drawn with this probability.
  const auto offer = [&](int first, int last, double probability, auto next_mode) {
    for (int k = mdp.first_outcome[first]; k < mdp.first_outcome[last]; ++k) {
      chain.events.push_back({chain.modes(), next_mode(mdp.outcomes[k]), probability * mdp.outcomes[k].probability, k});
    }
  };
  const int d = mdp.dimension();

  if (sampling == Sampling::iid) {
    offer(0, d, 1.0 / d, [](const Mdp::Outcome& /*outcome*/) { return 0; });
    chain.close_mode();
  } else if (sampling == Sampling::clock) {
    for (int pair = 0; pair < d; ++pair) {
      offer(pair, pair + 1, 1, [&](const Mdp::Outcome& /*outcome*/) { return (pair + 1) % d; });
      chain.close_mode();
    }
  } else {
    std::vector<int> live_states;
    std::vector<int> mode_of(mdp.state_count());
    for (int state = 0; state < mdp.state_count(); ++state) {
      mode_of[state] = static_cast<int>(live_states.size());
      if (mdp.action_count(state) > 0) live_states.push_back(state);
    }
    const int restart = static_cast<int>(live_states.size());
    const auto act_in = [&](int state, double probability) {
      for (int pair = mdp.first_pair[state]; pair < mdp.first_pair[state + 1]; ++pair) {
        const double chance =
            mdp.policy.empty() ? probability / mdp.action_count(state) : probability * mdp.policy[pair];
        if (chance == 0) continue;
        offer(pair, pair + 1, chance,
              [&](const Mdp::Outcome& outcome) { return outcome.ends ? restart : mode_of[outcome.next_state]; });
      }
    };
    for (const int state : live_states) {
      act_in(state, 1);
      chain.close_mode();
    }
    if (!mdp.start.empty()) chain.start = restart;
    if (!mdp.start.empty() || mdp.may_end()) {
      chain.restart = restart;
      for (const int state : live_states) act_in(state, mdp.start.empty() ? 1.0 / restart : mdp.start[state]);
      chain.close_mode();
    }
  }
  return chain;
}

Chain independent_chain(std::span<const double> law) {
  Chain chain{.sampling = Sampling::iid, .first_event = {0}};
  for (int k = 0; k < std::ssize(law); ++k) {
    if (law[k] > 0) chain.events.push_back({0, 0, law[k], k});
  }
  chain.close_mode();
  return chain;
}

Chain markov_chain(const Matrix& transition) {
  Chain chain{.first_event = {0}};
  const auto size = static_cast<int>(transition.rows);
  for (int from = 0; from < size; ++from) {
    for (int to = 0; to < size; ++to) {
      if (transition(from, to) > 0) chain.events.push_back({from, to, transition(from, to), from});
    }
    chain.close_mode();
  }
  return chain;
}

std::vector<bool> recurrent_outcomes(const Chain& chain, std::size_t outcomes) {
  std::vector<bool> recurs(outcomes);
  for (const int mode : closed_class(chain)) {
    for (const Chain::Event& event : chain.events_from(mode)) recurs[event.outcome] = true;
  }
  return recurs;
}

std::vector<int> transient_pairs(const Mdp& mdp, const Chain& chain) {
  const std::vector<bool> recurs = recurrent_outcomes(chain, mdp.outcomes.size());
  std::vector<int> transient;
  for (int pair = 0; pair < mdp.dimension(); ++pair) {
    if (!recurs[mdp.first_outcome[pair]]) transient.push_back(pair);
  }
  return transient;
}

// In proportion to the expected visits of an excursion from one recurrent mode.
std::vector<double> stationary_law(const Chain& chain) {
  if (chain.modes() == 1) return {1};
  const int root = closed_class(chain).front();
  std::vector<SparseEntry> flows;
  for (const Chain::Event& event : chain.events) {
    if (event.to != root) flows.push_back({event.to, event.from, event.probability});
  }
  std::vector<double> source(chain.modes());
  source[root] = 1;
  std::vector<double> law = to_vector(solve_fixed_point(flows, view(source)));
  const double total = std::accumulate(law.begin(), law.end(), 0.0);
  for (double& share : law) share = std::max(share / total, 0.0);
  return law;
}

int period_of(const Chain& chain) { return phases_of(chain).period; }

// A start outside the closed class, such as a draw of the first state, may enter it in several phases.
std::vector<double> limiting_law(const Chain& chain, const std::vector<double>& stationary, std::int64_t n) {
  constexpr int kMostEntrySteps = 10'000;
  const auto [period, phase] = phases_of(chain);
  if (period == 1) return stationary;
  std::vector<double> shares(period);  // of the phase at step n
  std::vector<double> outside(chain.modes());
  outside[chain.start] = 1;
  for (int step = 0; step < kMostEntrySteps && std::ranges::max(outside) > 1e-17; ++step) {
    std::vector<double> next(chain.modes());
    for (int mode = 0; mode < chain.modes(); ++mode) {
      if (phase[mode] >= 0) {
        shares[(phase[mode] + n % period + period - step % period) % period] += outside[mode];
      } else {
        for (const Chain::Event& event : chain.events_from(mode)) next[event.to] += event.probability * outside[mode];
      }
    }
    outside = std::move(next);
  }
  std::vector<double> law(chain.modes());
  for (int mode = 0; mode < chain.modes(); ++mode)
    law[mode] = phase[mode] < 0 ? 0 : period * shares[phase[mode]] * stationary[mode];
  return law;
}

}  // namespace lyapsim
