// The limit of a written rule's increments, from its moments at late steps.
#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/text/wording.hpp"
#include "host/theory/written/step_linearisation.hpp"
#include "host/theory/written/written_prediction.hpp"

namespace lyapsim {

using Eigen::MatrixXd;

// The coefficients hardly change over the steps in which a momentum forgets. So they are held at those of step n, while
// the states find their correlation with the mode.
WrittenRecursion::Increment WrittenRecursion::increment(std::int64_t n, Accuracy accuracy, Allowance& allowance) const {
  constexpr std::int64_t kSettlingSteps = 1'000'000;
  const std::int64_t steps = period(Sampler::by_mode);
  const int window = instance_.chain.sampling == Sampling::clock ? period_of(instance_.chain) : 1;
  const StepLinearisation linear(instance_, rest_.step(static_cast<double>(n), RestPath::Slopes::each));
  std::vector<MomentRecursion::Varying> held;
  for (std::int64_t phase = 0; phase < map_.period; ++phase)
    held.push_back(step_at(n / map_.period * map_.period + phase, Sampler::by_mode,
                           accuracy == Accuracy::full ? kUsesIfConstant : 1));
  Recursion recursion = recursion_;
  recursion.changes.clear();
  recursion.first_covariance = late.at(n).covariance;
  SampleMoments outline = outline_;
  outline.start = instance_.chain.start;
  outline.period = static_cast<int>(steps);
  const int first = rest_.position_of(map_.estimate);
  const int d = map_.theta().size;
  const auto of_estimate = [&](Sampler sampler) -> MatrixXd {
    const MomentMethod method(moment_costs(linear, recursion, sampler, kUsesIfConstant), sampler, 1e-4, false);
    MomentRecursion moments(outline, recursion, sampler, method.costs.step);
    moments.varying = [&](std::int64_t k) { return held[k % map_.period]; };
    const bool by_mode = sampler == Sampler::by_mode;
    if (by_mode && method.seconds_to(kSettlingSteps) > allowance.left()) throw OutOfWork();
    allowance.spend(static_cast<double>(steps + 2 * window) * method.costs.step);
    std::int64_t k = (kSettlingSteps / steps + 1) * steps + n % steps;
    Moments now = by_mode ? MomentPath(moments, late.at(n).mean, method.control, allowance).whole_at(k)
                          : moments.start(late.at(n).mean, late_law(instance_, n));
    for (const std::int64_t end = k + steps - window; k < end;) moments.step(now, ++k);
    return map_.centred_covariance(moments.increment_covariance(now, k, window).block(first, first, d, d));
  };
  const MatrixXd pooled = of_estimate(Sampler::pooled);
  const MatrixXd from_state = sandwich(linear.mean_matrix().middleRows(first, d), recursion.first_covariance);
  const bool has_memory =
      lasting || map_.period > 1 || (from_state.diagonal().array() > 1e-3 * pooled.diagonal().array()).any();
  if (accuracy == Accuracy::rough || !has_memory || linear.modes() == 1) return {pooled, has_memory};
  const auto [instant, long_run] = linear.noise();
  const bool is_white = !lasting && steps == 1 && long_run.isApprox(instant, 1e-6);
  return {is_white ? pooled : of_estimate(Sampler::by_mode), true};
}

void WrittenTheory::add_increments(Prediction& prediction) try {
  using enum WrittenRecursion::Accuracy;
  constexpr double kMostSeconds = 2;
  if (!prediction.covariance && (!prediction.rate || late_[2] == 0)) return;
  if (late_[2] == 0) throw OutOfWork();
  const RuleMap& map = map_.value();
  if (!map.has_true_chain())
    return drop_increments(prediction, "it depends on how the samples of a step follow each other.");
  if (map.jumps) return drop_increments(prediction, "the rule jumps, so that its single steps have no linearisation.");
  const Allowance::Limit limit(allowance_, std::isfinite(request_.seconds) ? kMostSeconds : HUGE_VAL);
  const auto scale = [&](std::int64_t n) { return std::pow(static_cast<double>(n), 2 * algorithm_.scaling); };
  const WrittenRecursion& rule = rule_.value();
  const MatrixXd sooner = scale(late_[1]) * rule.increment(late_[1], rough, allowance_).covariance;
  const MatrixXd later = scale(late_[2]) * rule.increment(late_[2], rough, allowance_).covariance;
  if (later.trace() <= 0.9 * sooner.trace() &&
      (later.diagonal().array() <= 0.9 * sooner.diagonal().array().abs() + 1e-9 * later.trace()).all()) {
    prediction.increment_covariance = to_matrix(0 * later);
    return;
  }
  if (!later.isApprox(sooner, 0.005))
    return prediction.covariance ? drop_increments(prediction, "it does not settle at this scaling.") : void();
  auto [covariance, has_memory] = rule.increment(late_[2], full, allowance_);
  // White noise has stood in with the long-run covariance. That can be undone if a step is just a matrix times f.
  if (out_.loses_memory) {
    const RestPath& rest = rest_.value();
    const MatrixXd response =
        rest.mean_response(static_cast<double>(late_[2])).middleRows(rest.position_of(map.estimate), later.rows());
    if (has_memory || map.points().has_rule_draws || !covariance.isApprox(sandwich(response, field_.long_run), 1e-3))
      return drop_increments(prediction, "it depends on how the problem's samples are correlated.");
    covariance = sandwich(response, field_.instant);
  }
  prediction.increment_covariance = to_matrix(scale(late_[2]) * covariance);
} catch (const OutOfWork&) {
  drop_increments(prediction, fmt::format("it would take too long; {} asks for it.", spelled("full-theory")));
} catch (const Inaccurate&) {
  drop_increments(prediction, "its equations did not converge.");
}

}  // namespace lyapsim
