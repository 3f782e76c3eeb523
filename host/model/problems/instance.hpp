#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "host/model/problems/chain.hpp"
#include "host/model/problems/definition.hpp"

namespace lyapsim {

inline bool takes_passes(std::optional<Sampling> sampling) {
  return sampling == Sampling::clock || sampling == Sampling::shuffle;
}

using Warn = std::function<void(const std::string& warning)>;

struct Rescaling;

// An episode that has not ended after this many steps fails its replication.
inline constexpr std::int64_t kLongestEpisode = 1'000'000;

// How an experiment has its algorithms act in an MDP.
struct Acting {
  std::shared_ptr<const equations::Script> behaviour;  // of those that have none, or null
  bool counts_episodes = false;
  std::int64_t episode_limit = 0;

  // No algorithm can then take the path that the chain draws.
  [[nodiscard]] bool needs_own_paths() const { return behaviour || counts_episodes || episode_limit > 0; }
};

// A problem under one way of sampling, solved. With features, θ* depends on the sampling.
struct Instance {
  // Chooses the sampling if it is left open. Throws InputError if there is no θ* to find.
  Instance(const Problem::Definition& definition, std::optional<Sampling> asked, const Warn& warn);
  // With all that these say of its samples.
  Instance(const Problem::Definition& definition, const Settings& settings, const Warn& warn);
  // The same sampling of the problem in other coordinates. The caller sets θ*.
  Instance(const Problem::Definition& definition, const Instance& original);

  // How often the event happens.
  [[nodiscard]] double weight(const Chain::Event& e) const { return stationary[e.from] * e.probability; }

  // Over which f is a sum: all of them in a sweep, and otherwise 1.
  [[nodiscard]] int pairs_in_sum() const {
    return sampling == Sampling::sweep ? problem.decision()->mdp.dimension() : 1;
  }
  [[nodiscard]] int samples_in_step() const { return batch * pairs_in_sum(); }
  [[nodiscard]] bool takes_many() const { return batch > 1 || sampling == Sampling::sweep; }
  // The rows of a table are taken in passes.
  [[nodiscard]] bool orders_rows() const { return problem.decision() == nullptr && takes_passes(sampling); }

  // The built-in rules then run from their equations, and are predicted as written rules are.
  [[nodiscard]] bool needs_equations() const {
    return acting.needs_own_paths() || takes_many() || sampling != chain.sampling ||
           (problem.decision() != nullptr && problem.decision()->mdp.needs_equations());
  }

  const Problem::Definition& problem;
  // Of single samples. Shuffled pairs have that of a clock, and sweeps and ordered rows an independent one.
  Chain chain;
  Sampling sampling;
  int batch;
  std::vector<double> stationary;  // of the modes
  std::vector<double> theta_star;
  std::shared_ptr<const Rescaling> rescaling;  // null if the problem is tabular or written, or is a rescaling itself
  Acting acting;
  // Unless it is empty, the chain's outcomes are these, and not the MDP's own.
  std::vector<Move> moves;
};

// Throws InputError unless the sampling is online.
void require_trajectory(const Instance& instance, const std::string& subject);

}  // namespace lyapsim
