#include "host/theory/ties.hpp"

#include <algorithm>
#include <cmath>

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

bool tie(const Solution& solution, int best, int other) {
  return solution.q[best] - solution.q[other] <= 1000 * solution.rounding;
}

}  // namespace

std::optional<std::string> tied_actions(const Mdp& mdp, const Solution& solution) {
  const std::string states =
      contested_states(mdp, solution, [&](int best, int other) { return tie(solution, best, other); });
  if (states.empty()) return std::nullopt;
  return fmt::format(
      "Optimal actions tie in {}. Predictions take the lowest, and the Gaussian limit that they describe may not hold.",
      states);
}

std::optional<std::string> unsettled_actions(const Mdp& mdp, const Solution& solution, const Prediction& prediction,
                                             std::int64_t iterations) {
  if (!prediction.covariance || !prediction.bias) return std::nullopt;
  const Matrix& covariance = *prediction.covariance;
  const std::vector<double>& bias = *prediction.bias;
  const double scale = std::pow(static_cast<double>(iterations), prediction.scaling_exponent);
  const auto within = [&](double deviations) {
    return contested_states(mdp, solution, [&](int a, int b) {
      const double variance = std::max(0.0, covariance(a, a) + covariance(b, b) - 2 * covariance(a, b)) / scale;
      const double gap = solution.q[a] + bias[a] - solution.q[b] - bias[b];
      return !tie(solution, a, b) && gap < deviations * std::sqrt(variance);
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
