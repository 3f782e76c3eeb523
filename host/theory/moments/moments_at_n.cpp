#include "host/theory/moments/moments_at_n.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/text/wording.hpp"
#include "host/theory/whitening.hpp"

namespace lyapsim {
namespace {

MomentMethod choose_method(const std::vector<MomentMethod>& all, const FiniteRequest& request, double last,
                           double left) {
  const auto fits = [&](const MomentMethod& a, double seconds) {
    return a.seconds_to(last) <= seconds && a.bytes <= request.budget.bytes;
  };
  const auto found = std::ranges::find_if(all, [&](const MomentMethod& a) { return fits(a, request.seconds); });
  const MomentMethod& chosen = found != all.end() ? *found : all.back();
  // An estimate can be short, and a result is better skipped at once than stopped late.
  if (fits(chosen, left / 2)) return chosen;
  throw Unpredictable(
      too_costly("Following the rule's moments", chosen.seconds_to(last), chosen.bytes, request.budget));
}

}  // namespace

MomentsAtN::MomentsAtN(LinearisedRule& rule, const FiniteRequest& request, std::int64_t last, Allowance& allowance)
    : rule_(rule),
      request_(request),
      allowance_(allowance),
      method_(choose_method(rule.methods(), request, static_cast<double>(last), allowance.left())) {}

// A variance can be a small difference of larger ones, which a loose tolerance makes negative.
std::optional<BlockMoments> MomentsAtN::at(std::int64_t n) {
  if (const auto found = kept_.find(n); found != kept_.end()) return found->second;
  for (;; control_.tolerance *= 1e-3, path_.reset()) {
    try {
      if (!path_) {
        const LinearisedRule::Start start = rule_.start(method_.sampler);
        first_step_ = start.step;
        path_.emplace(start.moments, start.mean, control_, allowance_);
      }
      std::optional<BlockMoments> moments = path_->at(n - first_step_);
      return moments ? std::optional(rule_.answer(n, std::move(*moments))) : std::nullopt;
    } catch (const Inaccurate&) {
      if (control_.tolerance < 1e-9) throw;
    }
  }
}

bool MomentsAtN::keep(std::int64_t n) {
  std::optional<BlockMoments> moments = at(n);
  if (moments) kept_[n] = std::move(*moments);
  return moments.has_value();
}

bool MomentsAtN::add_moments_to(Prediction& prediction, const Transform& to_user) {
  PredictionAtN at_n{.exact = method_.exact};
  std::vector<ExactMoments> exact;
  for (const std::int64_t n : request_.checkpoints) {
    const std::optional<BlockMoments> moments = at(n);
    if (!moments) return false;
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
  return true;
}

std::vector<std::int64_t> MomentsAtN::later_steps(std::int64_t until, std::int64_t period) const {
  const std::int64_t end = request_.checkpoints.back();
  std::vector<std::int64_t> steps;
  for (auto n = static_cast<double>(end); (n = two_digits(std::ceil(1.25 * n))) <= static_cast<double>(until);)
    steps.push_back(std::max(std::llround(n) / period * period + end % period, end + 0LL));
  return steps;
}

void MomentsAtN::add_settling(Prediction& prediction, const std::vector<std::int64_t>& later) {
  const Whitener limit(prediction.covariance.value(), prediction.bias.value(), prediction.scaling_exponent);
  if (limit.rank() == 0) return;
  const auto within = [&](const Eigen::VectorXd& mean, const Eigen::MatrixXd& covariance, std::int64_t n) {
    return limit.distance(mean, covariance, n, request_.tolerance) <= 1;
  };
  const PredictionAtN& last = prediction.at_n.value();
  if (within(view(last.mean_error), view(last.covariance), request_.checkpoints.back())) {
    for (auto at = prediction.finite_n.rbegin(); at != prediction.finite_n.rend(); ++at) {
      if (!within(view(at->mean_error), view(at->covariance), at->iteration)) break;
      prediction.settling = {static_cast<double>(at->iteration)};
    }
    return;
  }
  for (const std::int64_t n : later) {
    const std::optional<BlockMoments> moments = at(n);
    if (!moments) return;
    if (!within(moments->mean, std::pow(static_cast<double>(n), prediction.scaling_exponent) * moments->covariance, n))
      continue;
    prediction.settling = {static_cast<double>(n)};
    return;
  }
}

}  // namespace lyapsim
