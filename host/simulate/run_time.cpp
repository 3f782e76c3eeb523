#include "host/simulate/run_time.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/model/algorithms/rule_equations.hpp"

namespace lyapsim {

double estimate_seconds(const FittedAlgorithm& fitted, const Instance& instance, std::int64_t iterations) {
  const Problem::Definition& problem = instance.problem;
  const double d = problem.dimension();
  const auto n = static_cast<double>(iterations);
  if (fitted.from_equations) {
    const equations::Kernel& kernel = fitted.from_equations->kernel;
    constexpr double kUsualEpisode = 50;  // steps
    return 1e-9 * n * (kernel.episodes ? kUsualEpisode : 1) *
           (2 + 0.1 * kernel.step.cost() + std::reduce(kernel.draws.begin(), kernel.draws.end()));
  }
  const double per_entry = d > 300 ? 1 : 0.25;  // more, once a matrix has left the cache
  const double shared = 0.1 * static_cast<double>(fitted.gain_matrix.size() + fitted.momentum_matrix.size());
  const Cost cost = fitted.runs_as->cost;
  const Dynamics& rule = fitted.running();
  const bool solves = fitted.parameters.step_size().is_harmonic();
  double nanoseconds = 8 + shared;
  if (problem.info().tabular()) {
    const Mdp& mdp = problem.decision()->mdp;
    const double entries = std::min(d * d, static_cast<double>(mdp.outcomes.size()) * mdp.most_actions());
    const bool drifts = fitted.runs_as->name == "nesa" && fitted.parameters.exponent == 1 && fitted.parameters.mu == 1;
    if (cost != Cost::constant && !drifts) nanoseconds += 0.2 * d;
    if (rule.estimated_momentum()) nanoseconds += 0.07 * entries + 0.3 * d;
    if (rule.inverts_estimate() && !rule.inverts_mean()) nanoseconds += per_entry * d * d / 4;
    // SNR's first steps are plain, and close actions go on asking for solves, more often with a long horizon.
    const bool close = mdp.discount < 1 && has_close_actions(mdp, problem.decision()->solution);
    const double plain_steps = 100 * d + (close ? 0.12 * d * std::sqrt(n / (1 - mdp.discount)) : 0);
    if (rule.inverts_mean())
      nanoseconds += per_entry * d * d * (solves && mdp.discount < 1 ? std::min(1.0, plain_steps / n) : 1);
  } else if (!problem.info().has_features()) {
    nanoseconds += 2 * d + (problem.has_fixed_matrix() ? 0.2 : 0.6) * d * d * (cost == Cost::matrix ? 2 : 1);
    if (rule.inverts_estimate()) nanoseconds += 0.2 * d * d * d + 10 * d;
  } else {
    const DecisionProblem* decision = problem.decision();
    const bool is_simple = decision == nullptr || (decision->mdp.most_actions() == 1 && decision->lambda == 0);
    const auto outcomes = static_cast<double>(instance.chain.events.size());
    const bool counts = is_simple && solves && rule.inverts_mean() && !problem.info().curved() && outcomes <= 4096;
    const double share = counts ? std::min(1.0, (10 * outcomes + 100 * d) / n) : 1;
    nanoseconds += share * (is_simple && cost != Cost::matrix ? 0.25 * d : 2 * d);
    if (cost == Cost::matrix) nanoseconds += share * 2 * per_entry * d * d;
  }
  return 1e-9 * nanoseconds * n;
}

}  // namespace lyapsim
