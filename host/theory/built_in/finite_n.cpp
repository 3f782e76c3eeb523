#include "host/theory/built_in/finite_n.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/theory/built_in/trace_window.hpp"

namespace lyapsim {
namespace {

constexpr std::int64_t kLongestRun = 1'000'000'000'000'000;

std::string why_not_exact(const Linearisation& linear, const FittedAlgorithm& algorithm, const Theory& theory) {
  if (!linear.exact && linear.instance.problem.written() != nullptr)
    return "The problem's moments are estimated, so it has no exact finite-n moments.";
  if (!linear.exact) return "The problem is not linear, so it has no exact finite-n moments.";
  if (linear.memory == Linearisation::Memory::trace)
    return "With lambda above 0 the trace takes infinitely many values, so there is no exact recursion.";
  if (!recursion_of(algorithm, theory.field()).exact)
    return "The rule's gains are random, so it has no exact finite-n moments.";
  return fmt::format("The exact finite-n moments would take too long, so they were skipped; {} asks for them.",
                     spelled("full-theory"));
}

void follow(Theory& theory, const FittedAlgorithm& algorithm, const BuiltInRequest& request, Allowance& allowance,
            Prediction& prediction) {
  const Linearisation& linear = theory.linear();
  if (!theory.available() || (algorithm.running().row_scaled() && !theory.field().row_scaling().allFinite()))
    throw Unpredictable(prediction.diagnosis.value_or(Diagnosis{Obstacle::singular}));
  const bool curved_and_unstable = linear.curved() && algorithm.parameters.exponent == 0 && !prediction.covariance;
  if ((!linear.exact && prediction.status == PredictionStatus::unstable) || curved_and_unstable)
    throw Unpredictable(Obstacle::unstable_linearisation);
  if (linear.memory == Linearisation::Memory::trace && keeps_samples(algorithm))
    return follow_in_windows(theory, algorithm, request, allowance, prediction);

  BuiltInRecursion rule(theory, linear, algorithm, request);
  const std::int64_t last = request.moments.checkpoints.back();
  MomentsAtN moments_at_n(rule, request.moments, last, allowance);
  rule.add_missed_bias(prediction, moments_at_n.method().sampler);
  if (!moments_at_n.add_moments_to(prediction, theory.basis.to_user)) throw Unpredictable(Obstacle::overflow);
  if (!prediction.covariance || !prediction.bias || !request.with_settling) return;
  const Allowance::Limit limit(allowance, request.moments.seconds / 4);
  moments_at_n.add_settling(prediction, moments_at_n.later_steps(kLongestRun));
}

}  // namespace

void add_finite_n(Theory& theory, const FittedAlgorithm& algorithm, const BuiltInRequest& request, Allowance& allowance,
                  Prediction& prediction) {
  try {
    follow(theory, algorithm, request, allowance, prediction);
  } catch (const Unpredictable& why) {
    withhold_at_n(prediction, why.diagnosis);
  } catch (const OutOfWork&) {
    if (!prediction.at_n) withhold_at_n(prediction, {Obstacle::out_of_work, {}, "The prediction at the run's own n"});
  } catch (const Inaccurate&) {
    if (!prediction.at_n) withhold_at_n(prediction, {Obstacle::inaccurate});
  }
  if (prediction.at_n && prediction.finite_n.empty())
    prediction.finite_n_reason = why_not_exact(theory.linear(), algorithm, theory);
}

}  // namespace lyapsim
