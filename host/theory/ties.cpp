#include "host/theory/ties.hpp"

#include <algorithm>
#include <cmath>

#include "host/algebra/dense.hpp"
#include "host/problems/rank_one.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

// "state 4", or "states 2 and 4", for those where `rivals(best, other)` holds for some other pair. Empty if none.
template <class Rivals>
std::string contested_states(const Mdp& mdp, const Solution& solution, Rivals rivals) {
  std::vector<std::string> names;
  for (int state = 0; state < mdp.state_count(); ++state) {
    const int best = solution.best_pair[state];
    for (int pair = mdp.first_pair[state]; pair < mdp.first_pair[state + 1]; ++pair) {
      if (pair == best || !rivals(best, pair)) continue;
      names.push_back(mdp.states[state]);
      break;
    }
  }
  return names.empty() ? "" : (names.size() == 1 ? "state " : "states ") + listing(names);
}

// Q at θ*, if there are actions to choose from.
std::optional<Solution> greedy_solution(const Instance& instance) {
  const DecisionProblem* problem = instance.problem.decision();
  if (problem == nullptr || problem->mdp.most_actions() == 1) return std::nullopt;
  return problem->features ? approximation(*problem, view(instance.theta_star)) : problem->solution;
}

}  // namespace

std::optional<std::string> tied_actions(const Instance& instance) {
  const std::optional<Solution> solution = greedy_solution(instance);
  if (!solution) return std::nullopt;
  const std::string states = contested_states(instance.problem.decision()->mdp, *solution,
                                              [&](int best, int other) { return solution->ties(best, other); });
  if (states.empty()) return std::nullopt;
  return fmt::format(
      "Optimal actions tie in {}. Predictions take one of them, and the Gaussian limit that they describe may not "
      "hold.",
      states);
}

std::optional<std::string> unsettled_actions(const Instance& instance, const Prediction& prediction,
                                             std::int64_t iterations) {
  const std::optional<Solution> solution = greedy_solution(instance);
  if (!solution || !prediction.covariance || !prediction.bias) return std::nullopt;
  const DecisionProblem& problem = *instance.problem.decision();
  const Matrix& covariance = *prediction.covariance;
  const std::vector<double>& bias = *prediction.bias;
  // The bias and variance of Q(a) − Q(b).
  const auto moments = [&](int a, int b) -> std::pair<double, double> {
    if (!problem.features) return {bias[a] - bias[b], covariance(a, a) + covariance(b, b) - 2 * covariance(a, b)};
    const Eigen::VectorXd contrast = view(*problem.features).row(a) - view(*problem.features).row(b);
    return {contrast.dot(view(bias)), contrast.dot(view(covariance) * contrast)};
  };
  const double scale = std::pow(static_cast<double>(iterations), prediction.scaling_exponent);
  const auto within = [&](double deviations) {
    return contested_states(problem.mdp, *solution, [&](int a, int b) {
      const auto [shift, variance] = moments(a, b);
      const double gap = solution->q[a] - solution->q[b] + shift;
      return !solution->ties(a, b) && gap < deviations * std::sqrt(std::max(variance, 0.0) / scale);
    });
  };
  if (const std::string states = within(0); !states.empty()) {
    return fmt::format(
        "At the biased limit the greedy action is not optimal in {}, so the linearisation does not hold.", states);
  }
  const std::string states = within(3);
  if (states.empty()) return std::nullopt;
  const bool biased = std::ranges::any_of(bias, [](double x) { return x != 0; });
  return fmt::format("Actions nearly tie in {} {}, so the linearisation may not hold.", states,
                     biased ? "at the biased limit" : "for the noise left at this iteration count");
}

}  // namespace lyapsim
