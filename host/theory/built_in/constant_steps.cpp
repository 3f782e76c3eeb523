// The limits that the equations of second moments give: those of a constant step, and of NeSA, which averages one.
#include <algorithm>

#include "host/base/text/wording.hpp"
#include "host/theory/built_in/nesa.hpp"
#include "host/theory/built_in/theory.hpp"
#include "host/theory/moments/fixed_point.hpp"
#include "host/theory/moments/method.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {

Prediction Theory::sample_momentum(const FittedAlgorithm& algorithm) {
  const Parameters& p = algorithm.parameters;
  if (p.gain != 1 || p.exponent != 1 || p.mu != 1) return outcome::unknown({Obstacle::unknown_limit});
  if (std::optional<Prediction> prediction = mean_of_constant_step(p.zeta)) return std::move(*prediction);
  Prediction prediction = outcome::unstable({Obstacle::unstable_zeta, {p.zeta}, where_unstable()});
  double zeta = linear_->tabular() ? 1 : std::min(p.zeta / 2, 2 / linear_->largest_sample(field_.identity()));
  for (int k = 0; k < 30 && !prediction.stable_zeta; ++k, zeta /= 2) {
    const std::optional<bool> stable = nesa_is_stable(*linear_, zeta = two_digits(zeta), allowance_);
    if (!stable.has_value()) break;
    if (*stable) prediction.stable_zeta = zeta;
  }
  return prediction;
}

Prediction Theory::sweep_limit() {
  if (auto skipped = over_budget("Speedy's prediction", 5 * lyapunov_seconds(), 20)) return *skipped;
  const std::optional<Limit> found = speedy_limit(*linear_, allowance_);
  return found ? outcome::finite(*found) : outcome::unknown({Obstacle::unsolved});
}

// NeSA takes its A_n at θ_n, which settles. Here the inner iterate keeps its spread, and so feels the curvature.
Prediction Theory::averaged_constant_step(double gain) {
  Prediction prediction = mean_of_constant_step(gain).value_or(unstable_step(gain));
  if (prediction.increment_covariance) add_curvature_bias(view(*prediction.increment_covariance), prediction);
  return prediction;
}

std::optional<Prediction> Theory::mean_of_constant_step(double zeta) {
  if (linear_->memory == Linearisation::Memory::trace)
    return outcome::unknown({Obstacle::infinite_modes, {}, "NeSA and of averaged constant steps"});
  if (auto skipped = over_budget("The prediction", nesa_seconds(), ModeEquations::matrices_held(*linear_)))
    return skipped;
  if (auto fault = linear_->modes() == 1 && !linear_->tabular() ? flow_fault(field_.A) : std::nullopt) return fault;
  const std::optional<bool> stable = nesa_is_stable(*linear_, zeta, allowance_);
  if (stable.has_value() && !*stable) return linear_->tabular() ? std::nullopt : flow_fault(field_.A);
  const std::optional<Limit> found =
      stable.has_value() ? nesa_limit(*linear_, zeta, increment_law(iterations_), allowance_) : std::nullopt;
  if (!found) return outcome::unknown({Obstacle::unsolved});
  return outcome::finite(*found);
}

Prediction Theory::constant_step(const FittedAlgorithm& algorithm) {
  constexpr double kTypicalBlocks = 60;  // of the moments at finite n, that cost as much as a fixed point
  if (linear_->memory == Linearisation::Memory::trace)
    return outcome::unknown({Obstacle::infinite_modes, {}, "a constant step"});
  const Recursion recursion = recursion_of(algorithm, field_, Increments::kept);
  const double seconds = kTypicalBlocks * moment_costs(*linear_, recursion, Sampler::by_mode).block;
  if (auto skipped = over_budget("A constant step's prediction", seconds, 240.0 * linear_->modes())) return *skipped;
  const auto [stable, found] = fixed_point(*linear_, recursion, iterations_, allowance_);
  if (stable.has_value() && !*stable) {
    if (auto fault = flow_fault(gain_of(algorithm) * field_.A)) return *fault;
    return unstable_step(algorithm.parameters.gain);
  }
  if (!found) return outcome::unknown({Obstacle::unsolved});
  Prediction prediction = outcome::finite(*found);
  add_curvature_bias(found->covariance, prediction);
  return prediction;
}

Eigen::MatrixXd Theory::lasting_step(const FittedAlgorithm& algorithm) const {
  const Parameters& p = algorithm.parameters;
  if (algorithm.declared().sample_momentum() && p.exponent > 0) return (p.mu == 1 ? p.zeta : 0) * field_.identity();
  return algorithm.declared().has_momentum() ? MatrixXd() : MatrixXd(p.gain * gain_of(algorithm));
}

// A curved field flattens away from θ*, and so may hold iterates that its linearisation throws out.
Prediction Theory::unstable_step(double gain) const {
  if (linear_->exact) return outcome::unstable({Obstacle::unstable_step, {gain}});
  const Diagnosis why{Obstacle::unstable_linearised_step, {gain}};
  return linear_->curved() ? outcome::unknown(why) : outcome::unstable(why);
}

void Theory::add_curvature_bias(const MatrixXd& spread, Prediction& prediction) const {
  if (linear_->curved()) prediction.bias = to_vector(-field_.inverse * linear_->curvature(spread));
}

}  // namespace lyapsim
