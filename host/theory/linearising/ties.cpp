#include "host/theory/linearising/ties.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/problems/rank_one.hpp"

namespace lyapsim {
namespace {

// "state 4", or "states 2 and 4", for those where `rivals(best, other)` holds for some other pair. Empty if none.
template <class Rivals>
std::string contested_states(const Mdp& mdp, const Solution& solution, Rivals rivals) {
  std::vector<bool> looked_at(mdp.state_count());
  for (const Mdp::Outcome& o : mdp.outcomes)
    looked_at[o.next_state] = looked_at[o.next_state] || mdp.discount_after(o) > 0;
  std::vector<std::string> names;
  for (int state = 0; state < mdp.state_count(); ++state) {
    if (!looked_at[state]) continue;
    const int best = solution.best_pair[state];
    bool contested = false;
    for (int pair = mdp.first_pair[state]; pair < mdp.first_pair[state + 1]; ++pair)
      contested = (pair != best && rivals(best, pair)) || contested;
    if (contested) names.push_back(mdp.states[state]);
  }
  return names.empty() ? "" : (names.size() == 1 ? "state " : "states ") + listing(names);
}

// Q at θ*, if there are actions to choose from.
std::optional<Solution> greedy_solution(const Instance& instance) {
  const DecisionProblem* problem = instance.problem.decision();
  if (problem == nullptr || problem->mdp.most_actions() == 1) return std::nullopt;
  return problem->features ? approximation(*problem, view(instance.theta_star)) : problem->solution;
}

// The variance of Q(a) − Q(b), which is zero if it is only rounding beside their own.
double variance_of_gap(const DecisionProblem& problem, const Eigen::MatrixXd& covariance, int a, int b) {
  const auto product = [&](int i, int j) -> double {
    if (!problem.features) return covariance(i, j);
    const Eigen::VectorXd image = covariance * Eigen::VectorXd(view(*problem.features).row(j));
    return view(*problem.features).row(i).dot(image);
  };
  const double terms = product(a, a) + product(b, b);
  const double variance = terms - 2 * product(a, b);
  return variance > 1e-10 * terms ? variance : 0;
}

// The pairs whose values some noise reaches, through the greedy policy.
std::vector<bool> noisy_pairs(const Mdp& mdp, const Solution& solution) {
  std::vector<bool> noisy(mdp.dimension());
  std::vector<std::vector<int>> readers(mdp.dimension());
  std::vector<int> found;
  const auto mark = [&](int pair) {
    if (!noisy[pair]) found.push_back(pair);
    noisy[pair] = true;
  };
  for (const Mdp::Outcome& o : mdp.outcomes) {
    if (solution.noise(mdp, o) != 0) mark(o.pair);
    if (!o.ends) readers[solution.best_pair[o.next_state]].push_back(o.pair);
  }
  for (std::size_t k = 0; k < found.size(); ++k) std::ranges::for_each(readers[found[k]], mark);
  return noisy;
}

}  // namespace

std::optional<std::string> real_ties(const Instance& instance, const Eigen::MatrixXd& covariance) {
  const std::optional<Solution> solution = greedy_solution(instance);
  if (!solution) return std::nullopt;
  const DecisionProblem& problem = *instance.problem.decision();
  const std::vector<bool> noisy = noisy_pairs(problem.mdp, *solution);
  const std::string states = contested_states(problem.mdp, *solution, [&](int best, int other) {
    if (!solution->ties(best, other)) return false;
    if (covariance.size() > 0) return variance_of_gap(problem, covariance, best, other) > 0;
    return problem.features || noisy[best] || noisy[other];
  });
  if (states.empty()) return std::nullopt;
  return fmt::format(
      "Optimal actions tie in {}, and the largest of their noisy values is too high by about as much as the noise at "
      "every n, so the limit is not the Gaussian one that is predicted.",
      states);
}

std::optional<NearTies> near_ties(const Instance& instance, const Prediction& prediction, std::int64_t iterations) {
  constexpr double kDeviations = 3;
  const std::optional<Solution> solution = greedy_solution(instance);
  if (!solution || !prediction.covariance || !prediction.bias) return std::nullopt;
  const DecisionProblem& problem = *instance.problem.decision();
  const Eigen::MatrixXd covariance = view(*prediction.covariance);
  Eigen::VectorXd shift = view(*prediction.bias);
  if (problem.features) shift = view(*problem.features) * shift;
  const double scale = std::pow(static_cast<double>(iterations), prediction.scaling_exponent);
  double needed = 0;  // the scale at which every gap is that many deviations
  const auto within = [&](double deviations) {
    return contested_states(problem.mdp, *solution, [&](int a, int b) {
      if (solution->ties(a, b)) return false;
      const double variance = variance_of_gap(problem, covariance, a, b);
      const double gap = solution->q[a] - solution->q[b] + shift[a] - shift[b];
      needed = std::max(needed, deviations * deviations * variance / (gap * gap));
      return gap < deviations * std::sqrt(variance / scale);
    });
  };
  if (const std::string states = within(0); !states.empty()) {
    return NearTies{fmt::format(
        "At the biased limit the greedy action is not optimal in {}, so the linearisation does not hold.", states)};
  }
  const std::string states = within(kDeviations);
  if (states.empty()) return std::nullopt;
  NearTies near{fmt::format("Actions nearly tie in {} {}, so the linearisation may not hold.", states,
                            shift.isZero(0) ? "for the noise that is left at this n" : "at the biased limit")};
  if (prediction.scaling_exponent > 0) near.cleared_at = std::pow(needed, 1 / prediction.scaling_exponent);
  return near;
}

}  // namespace lyapsim
