#include "host/model/problems/own_path.hpp"

#include "host/equations/actions.hpp"

namespace lyapsim {

using equations::Law;
using equations::Op;
using equations::Owner;
using equations::State;

OwnPath::OwnPath(const Mdp& mdp, const Acting& acting, Lookups& lookups, equations::Program& program)
    : pair(program.graph.placeholder(1)),
      next_pair(program.graph.placeholder(1)),
      acting_(acting),
      lookups_(lookups),
      program_(program),
      graph_(program.graph) {
  const Term zero = graph_.number(0);
  const bool chooses = mdp.most_actions() > 1;
  next_uniform_ = uniform(chooses);
  outcome = lookups_.drawn(pair, mdp.first_outcome,
                           table_of(mdp.outcomes, [](const Mdp::Outcome& o) { return o.probability; }),
                           uniform(std::ssize(mdp.outcomes) > mdp.dimension()));
  next_state =
      lookups_.by_index(outcome, table_of(mdp.outcomes, [&](const Mdp::Outcome& o) { return mdp.following(o); }));
  ended = mdp.may_end()
              ? lookups_.by_index(outcome, table_of(mdp.outcomes, [](const Mdp::Outcome& o) { return o.ends ? 1 : 0; }))
              : zero;
  if (acting.counts_episodes || acting.episode_limit > 0) {
    State& length = add_state("length", zero);
    length_ = length.now + 1;
    if (acting.episode_limit > 0)
      ended = either(ended, graph_.table({static_cast<double>(acting.episode_limit)}) <= length_);
    length.next = select(ended, zero, length_);
  }

  std::vector<double> starts;
  std::vector<double> chances;
  for (int k = 0; const double chance : mdp.restart_law()) {
    if (chance > 0) starts.push_back(k), chances.push_back(chance);
    ++k;
  }
  const auto start = [&](bool is_needed, bool is_first) {
    return lookups_.by_index(lookups_.drawn(zero, {0, static_cast<int>(starts.size())}, chances,
                                            uniform(is_needed && starts.size() > 1, is_first)),
                             starts);
  };
  State& own = add_state("state", mdp.start.empty() ? graph_.table({starts.front()}) : start(true, true));
  state = own.now;
  own.next = select(ended, start(!ended.is(0), false), next_state);

  // Where a limit has cut the episode short, its next action has used that uniform already.
  State& kept = add_state("uniform", uniform(chooses, true));
  action_uniform_ = kept.now;
  kept.next = acting.episode_limit > 0 ? select(ended, uniform(chooses), next_uniform_) : next_uniform_;
  if (!acting.counts_episodes) return;
  State& steps = add_state("steps", zero);
  steps.next = steps.now + 1;
  program.episodes = {steps.now, ended, episode()};
}

State& OwnPath::add_state(const char* name, Term first) { return program_.add_state(name, {}, Owner::problem, first); }

equations::Term OwnPath::uniform(bool is_needed, bool for_first_values) {
  return is_needed ? program_.draw(Owner::problem, Law::uniform, 1, for_first_values) : graph_.number(0);
}

equations::Term OwnPath::episode() {
  if (episode_) return episode_;
  State& number = add_state("episode", graph_.number(1));
  number.next = number.now + ended;
  return episode_ = number.now;
}

// A rule's own measure of either name stands.
void OwnPath::measure_episodes(Term reward) {
  State& sum = add_state("return", graph_.number(0));
  sum.next = select(ended, sum.first, sum.now + reward);
  for (const auto& [name, value] : {std::pair{"length", length_}, {"return", sum.now + reward}}) {
    if (std::ranges::count(program_.measures, name, &equations::Measure::name) == 0)
      program_.measures.insert(program_.measures.begin(), {name, value});
  }
  program_.fault = either(program_.fault, kLongestEpisode < length_);
  program_.scaling = 0;
}

void OwnPath::close(const Choice& now, const std::optional<Choice>& next, Term reward) {
  if (acting_.counts_episodes) measure_episodes(reward);
  Term own = now.first_pair + drawn_action(now.policy, action_uniform_);
  Term fault = now.policy.fault;
  if (next) {
    State& is_new = add_state("begins", graph_.number(1));
    State& taken = add_state("pair", graph_.number(0));
    is_new.next = ended;
    taken.next = next_pair;
    // With one select for both, generated code can skip all that only a first step needs.
    const Term both = select(is_new.now, equations::join({own, fault}), equations::join({taken.now, graph_.number(0)}));
    own = entry(both, 0);
    fault = either(entry(both, 1), next->policy.fault);
  }
  program_.fault = either(program_.fault, fault);
  if (next) program_.replace({{next_pair, next->first_pair + drawn_action(next->policy, next_uniform_)}});
  program_.replace({{pair, own}});
}

}  // namespace lyapsim
