#pragma once

#include "host/equations/graph.hpp"

namespace lyapsim::equations {

class Program;

// At the sampled state and action, or at the next ones.
enum class When : std::uint8_t { now, next };

// What an MDP or a chain offers to a rule that acts in it. A vector over the actions has an entry for as many as any
// state has, with the state's own first.
class Environment {
 public:
  virtual ~Environment() = default;

  virtual Term state(When when) = 0;
  virtual Term action(When when) = 0;
  virtual Term phi(When when) = 0;
  // 1 for each action that the state has. There is none if every state has all.
  virtual Term available(When when) = 0;
  // The model's own chances of the actions. The target has none if the model gives none.
  virtual Term policy(When when) = 0;
  virtual Term target(When when) = 0;
  // The features of the actions times a vector of d, and a vector over the actions times them.
  virtual Term values(When when, Term x) = 0;
  virtual Term weighted_features(When when, Term weights) = 0;

  // 0 where the episode has come to its own end.
  virtual Term goes_on() = 0;
  // By that, or by a limit.
  virtual Term ended() = 0;
  virtual Term episode() = 0;
  // Of a chain that evaluates a target, or else 1.
  virtual Term importance_ratio() = 0;

  // Whether the term reads the action that is still to be drawn, or what follows from it.
  [[nodiscard]] virtual bool reads_action(Term term) const = 0;
  // Draws the actions by the program's behaviour, once its rule is translated.
  virtual void finish(Program& program) = 0;

  int states = 0, actions = 0;
  bool prefers_least = false;
  bool serves_theory = false;  // which holds the greedy actions fixed, and does not take their change for a jump
};

}  // namespace lyapsim::equations
