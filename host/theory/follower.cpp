#include "host/theory/follower.hpp"

#include <algorithm>
#include <cmath>

#include "host/linear_algebra/decompositions.hpp"
#include "host/linear_algebra/dense.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

MomentCosts costs_of(const Recursion& recursion, double modes, double parts, double links, double samples,
                     double period) {
  constexpr double kSpeed = 2e9;
  const double m = recursion.size;
  const Recursion::Coefficients c = recursion.at(2);
  const auto entries = static_cast<double>(c.drift.size() + c.gain.size() + c.argument.size());
  const double step = 6000 + modes * (1500 + 2 * entries) + parts * m * (15 * m + 2 * entries) +
                      (parts > 1 ? links * m * m : 0) + samples;
  // With one mode and no random matrix, the preconditioner is the solution.
  const double products = modes > 1 || recursion.matrix != Recursion::Matrix::unused ? 7 : 2;
  const double block = 1e5 + 8 * m * m * m + 3 * modes * modes * modes +
                       products * (3 * m * m * m + (modes > 1 ? 1.5 : 1) * period * step + modes * parts * m * m);
  return {step / kSpeed, block / kSpeed};
}

// The most accurate that the request can afford, or else the cheapest.
Approach choose_approach(const Linearisation& linear, const Recursion& recursion, const FiniteRequest& request) {
  constexpr double kFine = 1e-10;
  constexpr double kExact = 1e-6;  // over some hundreds of blocks, well within 10⁻³
  constexpr double kFineSeconds = 0.3;
  // Programs count on `finite_n` wherever single steps would take no more than this.
  const double short_run = 4 * std::max(request.exact_seconds, 1.0);
  const double rough = request.rough ? 1e-2 : 1e-3;
  const auto n = static_cast<double>(request.checkpoints.back());
  const bool finite_modes = linear.memory != Linearisation::Memory::trace;
  const bool exact = linear.exact && recursion.exact && finite_modes;
  const bool lasting = recursion.matrix == Recursion::Matrix::lasting;
  const bool white_will_do =
      recursion.matrix == Recursion::Matrix::unused && linear.memory == Linearisation::Memory::uncorrelated;
  std::vector<Approach> all;
  const auto offer = [&](Sampler sampler, double tolerance, bool is_exact) -> Approach& {
    all.emplace_back(moment_costs(linear, recursion, sampler), sampler, tolerance, is_exact);
    const double parts = sampler == Sampler::by_mode && linear.chain.sampling != Sampling::clock ? linear.modes() : 0;
    const double kept = is_exact ? 3.0 * static_cast<double>(request.checkpoints.size()) : 0;
    all.back().bytes = 8 * ((30 + 40 * parts) * std::pow(recursion.size, 2) + kept * std::pow(linear.dimension(), 2));
    // Samples whose weight lasts make the moments oscillate, and the path then needs more blocks than is estimated.
    if (is_exact && n * all.back().costs.step > short_run)
      all.back().most_seconds = request.exact_seconds / (lasting ? 8 : 1);
    return all.back();
  };
  if (exact && !request.rough) {
    Approach& fine = offer(Sampler::by_mode, kFine, true);
    if (n * fine.costs.step < kFineSeconds / 10) fine.control.single_steps = n;
    if (fine.seconds_to(n) > kFineSeconds) all.pop_back();
    offer(Sampler::by_mode, kExact, true);
  }
  if (lasting || exact) offer(Sampler::by_mode, rough, false);
  if (!lasting && finite_modes && !white_will_do) offer(Sampler::pooled, rough, false);
  if (!lasting) offer(Sampler::white, rough, false);
  const auto fits = [&](const Approach& a) {
    return a.seconds_to(n) <= std::min(request.seconds, a.most_seconds) && a.bytes <= request.budget.bytes;
  };
  const auto found = std::ranges::find_if(all, fits);
  return found != all.end() ? *found : all.back();
}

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

MomentCosts moment_costs(const Linearisation& linear, const Recursion& recursion, Sampler sampler) {
  const double d = linear.dimension();
  if (sampler == Sampler::white)
    return costs_of(recursion, 1, 1, 1, recursion.matrix == Recursion::Matrix::unused ? 3 * d * d : 3 * d * d * d, 1);
  // On a periodic chain, a step meets only the modes of one phase.
  const double period = period_of(linear.chain);
  const double modes = std::ceil(linear.modes() / period);
  double links = 0;
  for (const std::vector<ModeLink>& into : links_into_modes(linear.chain)) links += static_cast<double>(into.size());
  return costs_of(recursion, modes, sampler == Sampler::by_mode ? modes : 1, links / period,
                  SampleMoments::cost(linear) / period, period);
}

double Approach::seconds_to(double n) const {
  constexpr double kBlocksInTransients = 1.3;
  const double stride = MomentPath::typical_stride(control.tolerance);
  const double single = std::min(n, std::max(control.shortest_block / stride, control.single_steps));
  return single * costs.step + kBlocksInTransients * std::log(n / single) / stride * costs.block;
}

Follower::Follower(Theory& theory, const Linearisation& linear, const FittedAlgorithm& algorithm,
                   const FiniteRequest& request, Stopwatch& stopwatch)
    : theory_(theory),
      linear_(linear),
      algorithm_(algorithm),
      request_(request),
      stopwatch_(stopwatch),
      scalar_(in_one_dimension(theory, algorithm)),
      recursion_(recursion_of(algorithm, scalar_ ? unit_field_ : theory.field())),
      approach_(scalar_ ? Approach(costs_of(recursion_, 1, 1, 1, 0, 1), Sampler::white, 1e-7, false)
                        : choose_approach(linear, recursion_, request)) {}

std::optional<BlockMoments> Follower::at(std::int64_t n) {
  std::optional<BlockMoments> moments = along_path(n);
  if (!moments) return moments;
  if (scalar_) moments = {moments->mean[0] * request_.initial_error, moments->covariance(0, 0) * theory_.optimal()};
  if (missed_bias_.size() > 0)
    moments->mean += (algorithm_.parameters.exponent == 0 ? 1 : theory_.step_bias_at(algorithm_, n)) * missed_bias_;
  return moments;
}

void Follower::limit_work(double seconds) {
  may_retry_ = false;
  path_.value().limit_work(seconds / approach_.costs.step);
}

void Follower::add_missed_bias(const Prediction& prediction) {
  if (algorithm_.parameters.exponent == 0 && theory_.linear().curved() && prediction.bias)
    missed_bias_ = view(*prediction.bias);
  if (const auto bias = prediction.step_bias ? theory_.step_bias(algorithm_) : std::nullopt) {
    const bool lacks_markov = approach_.sampler == Sampler::white || recursion_.matrix == Recursion::Matrix::unused;
    missed_bias_ = bias->curvature + (lacks_markov ? 1 : 0) * bias->markov;
  }
}

// A variance can be a small difference of larger ones, which a loose tolerance makes negative.
std::optional<BlockMoments> Follower::along_path(std::int64_t n) {
  for (;; control_.tolerance *= 1e-3, path_.reset()) {
    try {
      if (!path_) start();
      return path_.value().at(n);
    } catch (const Inaccurate&) {
      if (!may_retry_ || control_.tolerance < 1e-9) throw;
    }
  }
}

void Follower::start() {
  const MatrixXd one = MatrixXd::Ones(1, 1);
  const SampleMoments& samples = scalar_ ? samples_.emplace(-one, one)
                                 : approach_.sampler == Sampler::white
                                     ? samples_.emplace(theory_.field().A, theory_.noise().long_run)
                                     : samples_.emplace(linear_);
  using enum MomentRecursion::Covariance;
  path_.emplace(moments_.emplace(samples, recursion_, approach_.sampler == Sampler::by_mode ? by_mode : pooled),
                scalar_ ? VectorXd(one) : request_.initial_error, control_, stopwatch_);
  path_->limit_work(2 * request_.seconds / approach_.costs.step);
}

std::string Follower::why_too_costly() const {
  const double seconds = approach_.seconds_to(static_cast<double>(request_.checkpoints.back()));
  if (seconds <= request_.seconds && approach_.bytes <= request_.budget.bytes) return "";
  return too_costly("The prediction at the run's own n", seconds, approach_.bytes, request_.budget);
}

std::string Follower::add_moments_to(Prediction& prediction) {
  const Transform& to_user = theory_.basis.to_user;
  PredictionAtN at_n{.exact = approach_.exact};
  std::vector<ExactMoments> exact;
  for (const std::int64_t n : request_.checkpoints) {
    const std::optional<BlockMoments> moments = at(n);
    if (!moments) return "The moments at finite n overflow.";
    const double scale = std::pow(static_cast<double>(n), prediction.scaling_exponent);
    const double trace = scale * to_user.covariance(moments->covariance).trace();
    const double bias = (to_user * moments->mean).norm();
    at_n.checkpoints.push_back({n, trace, trace + scale * bias * bias, bias});
    at_n.mean_error = to_vector(moments->mean);
    at_n.covariance = to_matrix(scale * moments->covariance);
    if (at_n.exact) exact.push_back({n, at_n.mean_error, at_n.covariance});
  }
  prediction.at_n = std::move(at_n);
  prediction.finite_n = std::move(exact);
  return "";
}

}  // namespace lyapsim
