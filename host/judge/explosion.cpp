#include "host/judge/explosion.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text/wording.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/simulate/trial_run.hpp"

namespace lyapsim {
namespace {

// Times the problem's magnitude, on the worst path of a trial.
constexpr double kExplosiveGrowth = 100;
constexpr double kCalmGrowth = 20;

// The first estimates of a Newton gain are nearly singular, which throws the iterate far and at once brings it back.
// A curved loss is flat not far from θ*, and steps that have shrunk meanwhile take very long to return.
double growth_allowed(const Instance& instance, const FittedAlgorithm& fitted, double growth) {
  if (instance.problem.info().curved() && fitted.parameters.exponent > 0) return growth / 5;
  const bool solves = fitted.is_written() && std::ranges::count(fitted.from_equations->kernel.step.nodes,
                                                                equations::Op::solve, &equations::Node::op) > 0;
  return solves || fitted.running().inverts_estimate() ? 1e10 * growth : growth;
}

}  // namespace

std::optional<Doubt> explosion(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings,
                               const Prediction& prediction) {
  const Parameters& p = fitted.parameters;
  if (prediction.status == PredictionStatus::unstable ||
      (fitted.running().inverts_estimate() && p.gain <= 1 && p.exponent == 1))
    return std::nullopt;
  const std::optional<TrialRun> trial = trial_run(instance, fitted, settings);
  if (!trial || trial->growth <= growth_allowed(instance, fitted, kExplosiveGrowth)) return std::nullopt;
  const std::string what = std::isfinite(trial->growth)
                               ? fmt::format("grew to {} times the problem's scale", figure(two_digits(trial->growth)))
                               : "overflowed";
  const std::string_view cause =
      !momentum_meets_greedy_policy(instance, fitted) ? ""
      : instance.problem.decision()->mdp.discount == 1
          ? ", since with a discount of 1 nothing damps the momentum while the greedy policy fails to end the episode"
          : ", since the momentum overshoots while the greedy policy is still changing";
  return Doubt{fmt::format("Its first steps explode{}: in a trial run, the error {} by step {}.", cause, what,
                           figure(static_cast<double>(trial->peak_at)))};
}

bool momentum_meets_greedy_policy(const Instance& instance, const FittedAlgorithm& fitted) {
  return instance.problem.info().tabular() && instance.problem.decision()->mdp.most_actions() > 1 &&
         (fitted.declared().estimated_momentum() || fitted.declared().sample_momentum()) && fitted.parameters.gain <= 1;
}

bool starts_calmly(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings,
                   Allowance& allowance) {
  const std::optional<TrialRun> trial = trial_run(instance, fitted, settings);
  allowance.spend(trial ? trial->seconds : 0);
  return !trial || trial->growth <= growth_allowed(instance, fitted, kCalmGrowth);
}

}  // namespace lyapsim
