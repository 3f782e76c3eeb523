#include "host/model/problems/instance.hpp"

#include <algorithm>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/rescaling.hpp"

namespace lyapsim {
namespace {

// With features, a policy may leave actions out, so long as every state recurs.
std::vector<std::string> lost_online(const DecisionProblem& problem, const Chain& chain) {
  const Mdp& mdp = problem.mdp;
  const std::vector<int> pairs = transient_pairs(mdp, chain);
  std::vector<std::string> labels;
  for (int state = 0; problem.features && state < mdp.state_count(); ++state) {
    const auto lost = std::ranges::lower_bound(pairs, mdp.first_pair[state + 1]) -
                      std::ranges::lower_bound(pairs, mdp.first_pair[state]);
    if (lost > 0 && lost == mdp.action_count(state)) labels.push_back("state " + mdp.states[state]);
  }
  for (std::size_t k = 0; !problem.features && k < pairs.size(); ++k) labels.push_back(mdp.label(pairs[k]));
  return labels;
}

Chain choose_chain(const DecisionProblem& problem, std::optional<Sampling> sampling, const Warn& warn) {
  const Mdp& mdp = problem.mdp;
  if (problem.lambda > 0 && sampling.value_or(Sampling::online) != Sampling::online) {
    refuse("TD with lambda above 0 follows one trajectory. Use {}, or {}.", spelled("sampling", "online"),
           spelled("lambda", "0"));
  }
  if (sampling == Sampling::sweep) sampling = Sampling::iid;
  if (sampling == Sampling::shuffle) sampling = Sampling::clock;
  Chain chain = make_chain(mdp, sampling.value_or(Sampling::online));
  if (const std::vector<std::string> lost = lost_online(problem, chain); !lost.empty()) {
    const std::string cause = fmt::format("Online, the trajectory can stop visiting {} for good", listing(lost));
    if (problem.features && mdp.most_actions() == 1) {
      refuse(
          "The chain is reducible. {}. Mark absorbing states as terminal, as in {}, or weigh all states alike with {}.",
          cause, spelled("array", "terminal=2,5"), spelled("sampling", "iid"));
    }
    if (sampling) refuse("{}, so Q cannot converge there. Use {} or clock.", cause, spelled("sampling", "iid"));
    warn(cause + ", so the sampling is iid.");
    chain = make_chain(mdp, Sampling::iid);
  }
  if (!mdp.policy.empty() && chain.sampling != Sampling::online) {
    warn("The behaviour policy is not used: it applies to online sampling alone.");
  }
  return chain;
}

Chain choose_chain(const Regression& regression, std::optional<Sampling> sampling, const Warn& /*warn*/) {
  if (sampling.value_or(Sampling::iid) != Sampling::iid && !takes_passes(sampling))
    refuse("{} does not apply to the rows of a data table. Use iid, shuffle or clock.",
           spelled("sampling", name(sampling.value())));
  return independent_chain(std::vector<double>(regression.y.size(), 1.0 / static_cast<double>(regression.y.size())));
}

Chain choose_chain(const LinearSystem& system, std::optional<Sampling> sampling, const Warn& /*warn*/) {
  if (system.law.rows == 1) {
    if (sampling.value_or(Sampling::iid) != Sampling::iid)
      refuse("{} does not apply: this linear problem's samples are drawn independently. Drop it.",
             spelled("sampling", name(sampling.value())));
    return independent_chain(system.law.values);
  }
  if (takes_passes(sampling) || sampling == Sampling::sweep)
    refuse("{} does not apply to a linear problem's chain. Use online or iid.",
           spelled("sampling", name(sampling.value())));
  Chain chain = markov_chain(system.law);
  const std::vector<bool> recurs = recurrent_outcomes(chain, system.law.rows);
  std::vector<std::string> lost;
  for (std::size_t k = 0; k < recurs.size(); ++k) {
    if (!recurs[k]) lost.push_back(std::to_string(k));
  }
  if (!lost.empty()) {
    refuse(
        "The chain is reducible: it can stop visiting the entries {} for good. Give a transition matrix under which "
        "each entry leads to every other.",
        listing(lost));
  }
  return sampling == Sampling::iid ? independent_chain(stationary_law(chain)) : chain;
}

// No replication draws from it. Its outcomes are the samples by which theory knows the spread of A_n.
Chain choose_chain(const WrittenProblem& problem, std::optional<Sampling> sampling, const Warn& /*warn*/) {
  const int d = problem.dimension;
  const int samples = !problem.random_matrix || !problem.field.has_root || !problem.has_matrices()
                          ? 1
                          : (d <= 8 ? 1024 : (d <= 30 ? 256 : 64));
  Chain chain = independent_chain(std::vector<double>(samples, 1.0 / samples));
  if (problem.has_states) chain.sampling = Sampling::online;
  if (sampling.value_or(chain.sampling) != chain.sampling && !(problem.has_rows && takes_passes(sampling)))
    refuse(
        "{} does not apply: a written problem makes its own samples, and only the rows of draw_row can be shuffled or "
        "taken in turn. Drop it.",
        spelled("sampling", name(sampling.value())));
  return chain;
}

std::vector<double> solve_linear(const LinearSystem& system, const Instance& instance) {
  std::vector<double> weights(system.b.rows);
  for (const Chain::Event& e : instance.chain.events) weights[e.outcome] += instance.weight(e);
  Eigen::MatrixXd A = Eigen::MatrixXd::Zero(system.b.columns, system.b.columns);
  Eigen::VectorXd b = Eigen::VectorXd::Zero(A.rows());
  Eigen::VectorXd terms = Eigen::VectorXd::Zero(A.rows());
  for (std::size_t k = 0; k < weights.size(); ++k) {
    A += weights[k] * view(system.A[k % system.A.size()]);
    b += weights[k] * view(system.b).row(k).transpose();
    terms += weights[k] * view(system.b).row(k).cwiseAbs().transpose();
  }
  b = (b.array().abs() > 1e-15 * terms.array()).select(b, 0);
  const std::optional<Eigen::MatrixXd> theta = solve_if_regular(A, b);
  if (!theta) {
    refuse(
        "The mean of A is singular: it has the eigenvalue 0, so A theta = b has no single solution. Remove the "
        "redundant coordinates, or subtract a small multiple of I from A.");
  }
  // Pivoting leaves specks of rounding on coordinates that nothing links to b.
  const Eigen::ArrayXd linked = propagated_sizes(A, b.cwiseAbs());
  return to_vector((linked > 0).select(theta->col(0), 0));
}

Acting acting_in(const Instance& instance, const Settings& settings) {
  Acting acting{{}, settings.counts_episodes, settings.episode_limit};
  if (!settings.behaviour.empty()) {
    acting.behaviour = std::make_shared<const equations::Script>(
        equations::Source{spelled("behaviour"), "policy = behaviour(" + settings.behaviour + ")"});
    if (acting.behaviour->statements.size() > 1 || !acting.behaviour->has_behaviour() ||
        !acting.behaviour->arrays().empty() || !acting.behaviour->parameters().empty())
      refuse("{} takes one expression, with no arrays or parameters. Write any other behaviour in a rule.",
             spelled("behaviour"));
  }
  if (!acting.needs_own_paths()) return acting;
  const std::string option =
      spelled(acting.counts_episodes ? "episodes" : (acting.behaviour ? "behaviour" : "episode-limit"));
  const DecisionProblem* decision = instance.problem.decision();
  if (decision == nullptr)
    refuse("{} applies to an MDP or a chain alone, and {} is not one. Drop it.", option, quote(instance.problem.name));
  require_trajectory(instance, option);
  if (acting.behaviour && decision->mdp.most_actions() == 1) {
    refuse(
        "{} has no actions to choose among in a chain, which is what {} makes of a model. Drop it, or give its chances "
        "as {}.",
        spelled("behaviour"), spelled("evaluate-policy"), spelled("array", "policy=FILE"));
  }
  if (acting.counts_episodes && acting.episode_limit == 0 && decision->mdp.averages_reward)
    refuse("Under {}, an episode's end is a step like any other. Use {}, or give {}.", spelled("average-reward"),
           spelled("iterations"), spelled("episode-limit"));
  if (acting.counts_episodes && acting.episode_limit == 0 && !decision->mdp.may_end()) {
    refuse("No episode of {} ever ends. Mark its terminal states, as in {}, or cut episodes short with {}.",
           quote(instance.problem.name), spelled("array", "terminal=2,5"), spelled("episode-limit"));
  }
  return acting;
}

}  // namespace

void require_trajectory(const Instance& instance, const std::string& subject) {
  if (instance.batch > 1) refuse("{} takes one sample in a step. Drop {}.", subject, spelled("batch"));
  if (instance.sampling == Sampling::online) return;
  refuse(
      "{} follows one trajectory, and the sampling is {}. Use {}, under which every pair must recur: mark absorbing "
      "states as terminal, and give a start.",
      subject, name(instance.sampling), spelled("sampling", "online"));
}

Instance::Instance(const Problem::Definition& definition, const Settings& settings, const Warn& warn)
    : Instance(definition, settings.sampling, warn) {
  acting = acting_in(*this, settings);
}

Instance::Instance(const Problem::Definition& definition, std::optional<Sampling> asked, const Warn& warn)
    : problem(definition),
      chain(
          std::visit([&](const auto& model) { return choose_chain(model, asked ? asked : definition.sampling, warn); },
                     definition.model)),
      sampling(asked > Sampling::iid ? *asked : chain.sampling),
      batch(definition.batch),
      stationary(stationary_law(chain)) {
  if (sampling == Sampling::sweep && batch > 1)
    refuse("A sweep is a batch of all the pairs already. Drop {} or {}.", spelled("batch"),
           spelled("sampling", "sweep"));
  if (problem.info().tabular()) {
    theta_star = problem.decision()->solution.q;
  } else if (problem.written() != nullptr) {
    theta_star = problem.written()->field.theta_star;
  } else if (const auto* system = std::get_if<LinearSystem>(&problem.model)) {
    theta_star = solve_linear(*system, *this);
    rescaling = balance_linear(*this);
  } else {
    rescaling = whiten_features(*this);
    theta_star = rescaling->basis.to_user(rescaling->instance.theta_star);
  }
}

Instance::Instance(const Problem::Definition& definition, const Instance& original)
    : problem(definition),
      chain(original.chain),
      sampling(original.sampling),
      batch(original.batch),
      stationary(original.stationary) {}

}  // namespace lyapsim
