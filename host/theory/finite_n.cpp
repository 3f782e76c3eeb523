#include "host/theory/finite_n.hpp"

#include <algorithm>
#include <cmath>

#include "host/linear_algebra/decompositions.hpp"
#include "host/linear_algebra/dense.hpp"
#include "host/statistics/whitening.hpp"
#include "host/text/wording.hpp"
#include "host/theory/follower.hpp"
#include "host/theory/trace_window.hpp"

namespace lyapsim {
namespace {

constexpr std::int64_t kLongestRun = 1'000'000'000'000'000;

// The first n from which the moments stay within tolerance of their limit. It goes on past the run if need be.
std::optional<Settling> find_settling(Follower& follower, const Prediction& prediction, const FiniteRequest& request) {
  const Whitener limit(prediction.covariance.value(), prediction.bias.value(), prediction.scaling_exponent);
  if (limit.rank() == 0) return std::nullopt;
  const auto within = [&](const std::vector<double>& mean, const Matrix& covariance, std::int64_t n) {
    return limit.distance(view(mean), view(covariance), n, request.tolerance) <= 1;
  };
  std::int64_t n = request.checkpoints.back();
  if (const PredictionAtN& last = prediction.at_n.value(); within(last.mean_error, last.covariance, n)) {
    if (prediction.finite_n.empty()) return std::nullopt;
    const auto outside = std::find_if(prediction.finite_n.rbegin(), prediction.finite_n.rend(), [&](const auto& at) {
      return !within(at.mean_error, at.covariance, at.iteration);
    });
    return Settling{static_cast<double>(outside == prediction.finite_n.rbegin() ? n : outside.base()->iteration)};
  }
  const Approach& approach = follower.approach();
  const double affordable =
      std::min(approach.seconds_to(static_cast<double>(n)) + request.seconds / 10, approach.most_seconds);
  follower.limit_work(std::min(request.seconds, Budget{}.seconds) / 4);
  while ((n = std::llround(two_digits(std::ceil(1.25 * static_cast<double>(n))))) <= kLongestRun &&
         approach.seconds_to(static_cast<double>(n)) <= affordable) {
    const std::optional<BlockMoments> moments = follower.at(n);
    if (!moments) break;
    const double scale = std::pow(static_cast<double>(n), prediction.scaling_exponent);
    if (within(to_vector(moments->mean), to_matrix(scale * moments->covariance), n))
      return Settling{static_cast<double>(n)};
  }
  return std::nullopt;
}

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

// Returns why not, if it cannot.
std::string follow(Theory& theory, const FittedAlgorithm& algorithm, const FiniteRequest& request, Stopwatch& stopwatch,
                   Prediction& prediction) {
  const Linearisation& linear = theory.linear();
  if (!theory.available()) return prediction.reason;
  if (algorithm.running().row_scaled() && !theory.field().row_scaling().allFinite()) return prediction.reason;
  const bool curved_and_unstable = linear.curved() && algorithm.parameters.exponent == 0 && !prediction.covariance;
  if ((!linear.exact && prediction.status == PredictionStatus::unstable) || curved_and_unstable)
    return "The linearisation is unstable, so it says nothing about the moments at finite n.";
  if (linear.memory == Linearisation::Memory::trace && keeps_samples(algorithm))
    return follow_in_windows(theory, algorithm, request, stopwatch, prediction);

  Follower follower(theory, linear, algorithm, request, stopwatch);
  if (std::string why = follower.why_too_costly(); !why.empty()) return why;
  follower.add_missed_bias(prediction);
  if (std::string why = follower.add_moments_to(prediction); !why.empty()) return why;
  if (prediction.covariance && prediction.bias && request.with_settling)
    prediction.settling = find_settling(follower, prediction, request);
  return "";
}

}  // namespace

void add_finite_n(Theory& theory, const FittedAlgorithm& algorithm, const FiniteRequest& request, Stopwatch& stopwatch,
                  Prediction& prediction) {
  try {
    prediction.at_n_reason = follow(theory, algorithm, request, stopwatch, prediction);
  } catch (const OutOfTime&) {
    if (!prediction.at_n) {
      prediction.at_n_reason = fmt::format(
          "The prediction at the run's own n took longer than was estimated, and was stopped; {} lets it finish.",
          spelled("full-theory"));
    }
  } catch (const Inaccurate&) {
    if (!prediction.at_n)
      prediction.at_n_reason = "The prediction at the run's own n is withheld, because rounding swamps its variances.";
  }
  if (!prediction.finite_n.empty()) return;
  const bool could_be = theory.available() && prediction.at_n_reason.empty();
  prediction.finite_n_reason = could_be ? why_not_exact(theory.linear(), algorithm, theory) : prediction.at_n_reason;
}

}  // namespace lyapsim
