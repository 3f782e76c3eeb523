#pragma once

#include "host/equations/program.hpp"
#include "host/model/problems/instance.hpp"
#include "host/model/problems/lookups.hpp"

namespace lyapsim {

// A trajectory that a program follows by itself, in states and draws of its problem. Whatever the rule, each uniform
// has the same use: a step draws one for the next action, one for its outcome, and one for the state of a new episode.
class OwnPath {
 public:
  using Term = equations::Term;

  OwnPath(const Mdp& mdp, const Acting& acting, Lookups& lookups, equations::Program& program);

  // The first pair of a state, and the weights of its actions.
  struct Choice {
    Term first_pair;
    equations::Policy policy;
  };
  // Draws the pairs. The second choice is needed only if the rule reads the next action.
  void close(const Choice& now, const std::optional<Choice>& next, Term reward);

  Term episode();

  Term state;            // its position among all
  Term pair, next_pair;  // placeholders, until the path is closed
  Term outcome, next_state, ended;

 private:
  equations::State& add_state(const char* name, Term first);
  Term uniform(bool is_needed, bool for_first_values = false);
  void measure_episodes(Term reward);

  const Acting& acting_;
  Lookups& lookups_;
  equations::Program& program_;
  equations::Graph& graph_;
  Term action_uniform_, next_uniform_;
  Term length_, episode_;  // with this step
};

}  // namespace lyapsim
