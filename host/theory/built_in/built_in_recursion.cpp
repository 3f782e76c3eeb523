#include "host/theory/built_in/built_in_recursion.hpp"

#include <cmath>

namespace lyapsim {
namespace {

// A Newton gain with white noise moves every direction alike, so one dimension serves for all.
bool in_one_dimension(const Theory& theory, const FittedAlgorithm& algorithm) {
  constexpr int kLargestInFull = 64;
  const Linearisation& linear = theory.linear();
  const bool large = linear.dimension() > kLargestInFull;
  return algorithm.running().inverts_estimate() && algorithm.parameters.exponent > 0 &&
         (large || (algorithm.running().inverts_mean() && linear.memory == Linearisation::Memory::uncorrelated &&
                    !algorithm.whitened));
}

}  // namespace

BuiltInRecursion::BuiltInRecursion(Theory& theory, const Linearisation& linear, const FittedAlgorithm& algorithm,
                                   const BuiltInRequest& request)
    : theory_(theory),
      linear_(linear),
      algorithm_(algorithm),
      request_(request),
      scalar_(in_one_dimension(theory, algorithm)),
      recursion_(recursion_of(algorithm, scalar_ ? unit_field_ : theory.field())) {}

std::vector<MomentMethod> BuiltInRecursion::methods() {
  constexpr double kFine = 1e-10;
  constexpr double kExact = 1e-6;  // over some hundreds of blocks, well within 10⁻³
  constexpr double kFineSeconds = 0.3;
  if (scalar_) return {MomentMethod(white_costs(recursion_), Sampler::white, 1e-7, false)};
  const std::vector<std::int64_t>& checkpoints = request_.moments.checkpoints;
  const double rough = request_.rough ? 1e-2 : 1e-3;
  const auto n = static_cast<double>(checkpoints.back());
  const bool finite_modes = linear_.memory != Linearisation::Memory::trace;
  const bool exact = linear_.exact && recursion_.exact && finite_modes;
  const bool lasting = recursion_.matrix == Recursion::Matrix::lasting;
  const bool white_will_do =
      recursion_.matrix == Recursion::Matrix::unused && linear_.memory == Linearisation::Memory::uncorrelated;

  std::vector<MomentMethod> all;
  const auto offer = [&](Sampler sampler, double tolerance, bool is_exact) -> MomentMethod& {
    all.emplace_back(moment_costs(linear_, recursion_, sampler), sampler, tolerance, is_exact);
    const double parts = sampler == Sampler::by_mode && linear_.chain.sampling != Sampling::clock ? linear_.modes() : 0;
    const double kept = is_exact ? 3.0 * static_cast<double>(checkpoints.size()) : 0;
    all.back().bytes = 8 * ((30 + 40 * parts) * std::pow(recursion_.size, 2) + kept * std::pow(linear_.dimension(), 2));
    return all.back();
  };
  if (exact && !request_.rough) {
    MomentMethod& fine = offer(Sampler::by_mode, kFine, true);
    if (n * fine.costs.step < kFineSeconds / 10) fine.control.single_steps = n;
    if (fine.seconds_to(n) > kFineSeconds) all.pop_back();
    offer(Sampler::by_mode, kExact, true);
  }
  if (lasting || exact) offer(Sampler::by_mode, rough, false);
  // Samples whose weight lasts leave no cheaper sampler.
  if (lasting && !request_.rough) offer(Sampler::by_mode, 1e-2, false);
  if (!lasting && finite_modes && !white_will_do) offer(Sampler::pooled, rough, false);
  if (!lasting) offer(Sampler::white, rough, false);
  return all;
}

LinearisedRule::Start BuiltInRecursion::start(Sampler sampler) {
  const Eigen::MatrixXd one = Eigen::MatrixXd::Ones(1, 1);
  const SampleMoments& samples = scalar_ ? samples_.emplace(-one, one)
                                 : sampler == Sampler::white
                                     ? samples_.emplace(theory_.field().A, theory_.noise().long_run)
                                     : samples_.emplace(linear_);
  using enum MomentRecursion::Covariance;
  MomentRecursion& moments = moments_.emplace(samples, recursion_, sampler == Sampler::by_mode ? by_mode : pooled);
  moments.step_seconds = moment_costs(linear_, recursion_, sampler).step;
  return {moments, scalar_ ? Eigen::VectorXd(one) : request_.initial_error};
}

BlockMoments BuiltInRecursion::answer(std::int64_t n, BlockMoments moments) {
  if (scalar_) moments = {moments.mean[0] * request_.initial_error, moments.covariance(0, 0) * theory_.optimal()};
  if (missed_bias_.size() > 0)
    moments.mean += (algorithm_.parameters.exponent == 0 ? 1 : theory_.step_bias_at(algorithm_, n)) * missed_bias_;
  return moments;
}

void BuiltInRecursion::add_missed_bias(const Prediction& prediction, Sampler sampler) {
  if (algorithm_.parameters.exponent == 0 && theory_.linear().curved() && prediction.bias)
    missed_bias_ = view(*prediction.bias);
  if (const auto bias = prediction.step_bias ? theory_.step_bias(algorithm_) : std::nullopt) {
    const bool lacks_markov = sampler == Sampler::white || recursion_.matrix == Recursion::Matrix::unused;
    missed_bias_ = bias->curvature + (lacks_markov ? 1 : 0) * bias->markov;
  }
}

}  // namespace lyapsim
