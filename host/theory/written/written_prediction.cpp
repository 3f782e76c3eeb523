#include "host/theory/written/written_prediction.hpp"

#include <algorithm>
#include <set>

#include "host/linear_algebra/decompositions.hpp"
#include "host/linear_algebra/units.hpp"
#include "host/text/wording.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// The limit comes from the scaled moments at three steps, each this many times the last.
constexpr std::int64_t kApart = 100;

Prediction without_limit(const VectorXd& ratios, double scaling) {
  const double rate = std::log(ratios.maxCoeff()) / std::log(kApart) - scaling;
  if (rate > 0.02) return outcome::unstable({Obstacle::growing_variance, {rate}});
  return outcome::infinite(
      rate > -0.02 ? Diagnosis{Obstacle::constant_variance} : Diagnosis{Obstacle::slow_variance, {-rate}},
      std::min(rate, 0.0));
}

// What is still to come falls geometrically, and so Aitken's method adds it.
Prediction limit_of(const std::array<BlockMoments, 3>& late, double last, double scaling, const VectorXd& deviations) {
  const MatrixXd step = late[2].covariance - late[1].covariance;
  const VectorXd variances = late[2].covariance.diagonal();
  const VectorXd ratios = variances.cwiseProduct(reciprocals(late[1].covariance.diagonal()));
  Eigen::Index worst = 0;
  const double change = step.diagonal()
                            .cwiseAbs()
                            .cwiseProduct(reciprocals(variances.cwiseMax(1e-6 * variances.maxCoeff())))
                            .maxCoeff(&worst);
  const double ratio = step(worst, worst) / (late[1].covariance - late[0].covariance)(worst, worst);
  const bool converges = ratio > 0 && ratio < 0.8;
  if (ratios.maxCoeff() < 0.9 && variances.maxCoeff() > 0)
    return outcome::unknown(
        {Obstacle::fast_variance, {std::min(scaling - std::log(ratios.maxCoeff()) / std::log(kApart), 2.0)}});
  if (change > 2e-3 && !converges && ratios.maxCoeff() > 1.02 && ratio > 0.95) return without_limit(ratios, scaling);
  if (change > 2e-3 && !converges) return outcome::unknown({Obstacle::unsettled_covariance, {last}});
  MatrixXd covariance = late[2].covariance + (converges ? ratio / (1 - ratio) : 0) * step;
  clear_rounding(covariance, 1e10 * step.diagonal().cwiseAbs());
  VectorXd bias = late[2].mean;
  for (Eigen::Index k = 0; k < bias.size(); ++k) {
    const bool stays = std::abs(bias[k] - late[1].mean[k]) < 0.01 * std::abs(bias[k]);
    if (!stays || std::abs(bias[k]) < 1e-9 * deviations[k]) bias[k] = 0;
  }
  Prediction limit{.status = PredictionStatus::finite, .covariance = to_matrix(covariance), .bias = to_vector(bias)};
  if (change > 0.01)
    limit.caveat =
        "The covariance settles so slowly that its limit is extrapolated, and is good only to a few per cent.";
  return limit;
}

std::vector<PredictedError> errors_at(Follower& follower, const std::vector<std::int64_t>& steps, double scaling) {
  std::vector<PredictedError> errors;
  for (const std::int64_t n : steps) {
    const std::optional<BlockMoments> moments = follower.at(n);
    if (!moments) return {};
    const double scale = std::pow(static_cast<double>(n), scaling);
    const double trace = scale * moments->covariance.trace();
    errors.push_back({n, trace, trace + scale * moments->mean.squaredNorm(), moments->mean.norm()});
  }
  return errors;
}

}  // namespace

WrittenTheory::WrittenTheory(const Instance& instance, const ProblemResult& problem, const WrittenAlgorithm& algorithm,
                             const FiniteRequest& request, Allowance& allowance)
    : instance_(instance),
      problem_(problem),
      algorithm_(algorithm),
      request_(request),
      allowance_(allowance),
      deviations_(deviations_of(view(problem.optimal_covariance.value()))),
      out_{{.scaling_exponent = algorithm.scaling}} {}

WrittenPrediction WrittenTheory::predict(const std::vector<double>& initial_theta,
                                         const std::vector<std::int64_t>& probes) {
  Prediction& p = out_.prediction;
  try {
    follow(initial_theta, probes);
  } catch (const Unpredictable& why) {
    const bool costs = why.diagnosis.obstacle == Obstacle::too_costly || why.diagnosis.obstacle == Obstacle::too_large;
    withhold(p, why.diagnosis, costs ? PredictionStatus::skipped : PredictionStatus::unknown);
  } catch (const Inaccurate&) {
    withhold(p, {Obstacle::inaccurate});
  } catch (const OutOfWork&) {
    withhold(p, {Obstacle::out_of_work, {}, "The prediction"}, PredictionStatus::skipped);
  }
  if (p.at_n && p.finite_n.empty())
    p.finite_n_reason = "The rule is linearised or its samples are estimated, so it has no exact finite-n moments.";
  p.optimum_reason = "A written rule's parameters are not searched. Sweep them, as in gain=1/2/4.";
  return out_;
}

void WrittenTheory::follow(const std::vector<double>& initial_theta, const std::vector<std::int64_t>& probes) {
  constexpr double kFewestSteps = 200;  // that are linearised on the way to the limit
  Prediction& p = out_.prediction;
  RuleMap& map = map_.emplace(instance_, algorithm_,
                              FieldMoments{view(problem_.mean_matrix.value()), view(problem_.noise_covariance.value())},
                              allowance_);
  p.linearised = !map.dependence.affine;
  out_.curved = p.linearised && !map.dependence.chooses;
  out_.loses_memory = map.points().loses_memory;
  out_.rarest = map.points().rarest;
  if (map.jumps && map.points().covers_problem && map.points().covers_rule) throw Unpredictable(Obstacle::finite_jumps);
  const double least = kFewestSteps * (map.theta().size + 1) * map.seconds_for(map.changes_of({map.theta()}));
  if (least > allowance_.left())
    throw Unpredictable(too_costly("The prediction", least, 8 * std::pow(map.slots(), 2), request_.budget));
  rest_.emplace(map, deviations_, initial_theta);
  if (!follow_from(initial_theta, probes)) {
    // First steps that are too long need not spoil the limit, and a curved field may hold what they throw out.
    withhold_at_n(p, {Obstacle::overflow});
    if (!follow_from({}, {})) {
      return withhold(p, {Obstacle::unstable_rule, {}, map.dependence.affine ? "" : " once linearised"},
                      out_.curved ? PredictionStatus::unknown : PredictionStatus::unstable);
    }
  }
  // What the first steps leave may outlast even the latest, and hide a limit that a later start shows.
  try {
    if (p.at_n && (p.status == PredictionStatus::unknown || !p.caveat.empty())) follow_from({}, {});
  } catch (const OutOfWork&) {  // what was found stands
  }
  allow_for_rest();
}

// Steps past the run are in the phase in which it ends. A state that is set anew at every step, such as the estimate,
// moves n times as fast as the others. Very late, the rounding that this brings can stall the path. The limit is then
// read off sooner, or else left out.
bool WrittenTheory::follow_from(const std::vector<double>& initial_theta, const std::vector<std::int64_t>& probes) {
  Prediction& p = out_.prediction;
  const std::int64_t end = request_.checkpoints.back();
  const std::int64_t latest = kApart * std::llround(map_.value().late);
  WrittenRecursion rule(instance_, map_.value(), rest_.value(), initial_theta, algorithm_.sign);
  Follower follower(rule, request_, std::max(latest, end), allowance_);
  out_.lasting = rule.lasting;
  p.linearised = p.linearised || !follower.approach().exact;
  if (rule.lasting && rule.explodes_late(follower.approach().sampler, allowance_)) return false;
  const std::int64_t period = rule.period(follower.approach().sampler);
  const auto three_up_to = [&](std::int64_t last) {
    std::array steps{last / kApart / kApart, last / kApart, last};
    for (std::int64_t& n : steps) n = n / period * period + end % period;
    return steps;
  };
  std::array late = three_up_to(latest);
  const std::array sooner = three_up_to(latest / kApart / kApart);
  const std::vector<std::int64_t> later = follower.later_steps(late[0], period);
  std::set<std::int64_t> steps(late.begin(), late.end());
  if (!initial_theta.empty()) {
    for (const std::vector<std::int64_t>* some : {&request_.checkpoints, &later, &probes})
      steps.insert(some->begin(), some->end());
    steps.insert(sooner.begin(), sooner.end());
    steps.erase(steps.begin(), steps.upper_bound(0));
  }
  const auto scaled_at = [&](std::int64_t n) {
    BlockMoments moments = follower.at(n).value();
    moments.covariance *= std::pow(static_cast<double>(n), p.scaling_exponent);
    return moments;
  };

  const Approach& approach = follower.approach();
  std::int64_t reached = 0;
  try {
    const Allowance::Limit whole(allowance_, 2 * approach.seconds_to(static_cast<double>(latest)) + request_.seconds);
    std::optional<Allowance::Limit> rest_of_path;
    for (const std::int64_t n : steps) {
      if (!follower.keep(reached = n)) return false;
      if (initial_theta.empty() || n != sooner[2] || n < end) continue;
      const double smooth =
          approach.seconds_to(static_cast<double>(latest)) - approach.seconds_to(static_cast<double>(n));
      if (scaled_at(sooner[1]).covariance.diagonal().isApprox(scaled_at(n).covariance.diagonal(), 1e-3))
        rest_of_path.emplace(allowance_, 2 * smooth);
    }
  } catch (const OutOfWork&) {
    if (initial_theta.empty() || reached <= std::max(end, probes.empty() ? 0 : probes.back())) throw;
    late = reached > sooner[2] ? sooner : decltype(late){};
  }
  // The mean slope over the spread is off by three times as much.
  if (rule.nonlinearity() > 0.03) throw Unpredictable(Obstacle::wide_spread);
  replace_limit(late[2] == 0 ? outcome::skipped({Obstacle::out_of_work, {}, "The limit"})
                             : limit_of({scaled_at(late[0]), scaled_at(late[1]), scaled_at(late[2])},
                                        static_cast<double>(late[2]), p.scaling_exponent, deviations_));
  if (initial_theta.empty()) return true;
  follower.add_moments_to(p);
  out_.probes = errors_at(follower, probes, p.scaling_exponent);
  if (p.covariance) follower.add_settling(p, follower.later_steps(std::min(late[2], three_up_to(latest)[0]), period));
  return true;
}

// A bias that is too small to be found can still be large beside the noise, late in a run.
void WrittenTheory::allow_for_rest() {
  Prediction& p = out_.prediction;
  out_.mean_error = rest_.value().rest_error;
  const double error = out_.mean_error * deviations_.norm();
  const auto n = static_cast<double>(request_.checkpoints.back());
  const PredictedError at_n = p.at_n ? p.at_n->checkpoints.back() : PredictedError{0, 0, HUGE_VAL, 0};
  const double doubt = std::pow(n, p.scaling_exponent) * error * (error + 2 * at_n.bias);
  if (doubt <= 0.1 * at_n.mse) return;
  const Diagnosis why{Obstacle::unsure_rest, {two_digits(3 * out_.mean_error * deviations_.maxCoeff())}};
  withhold_at_n(p, why);
  if (p.bias && view(*p.bias).norm() < 4 * error) p.bias.reset();
}

void WrittenTheory::replace_limit(const Prediction& limit) {
  Prediction& p = out_.prediction;
  std::tie(p.status, p.covariance, p.bias, p.reason, p.diagnosis, p.caveat, p.rate) =
      std::tie(limit.status, limit.covariance, limit.bias, limit.reason, limit.diagnosis, limit.caveat, limit.rate);
}

std::vector<PredictedError> WrittenTheory::errors_from_solution(const std::vector<std::int64_t>& probes) try {
  WrittenRecursion rule(instance_, map_.value(), rest_.value(), map_.value().solution(), algorithm_.sign);
  Follower follower(rule, request_, probes.back(), allowance_);
  return errors_at(follower, probes, algorithm_.scaling);
} catch (const Unpredictable&) {
  return {};
} catch (const Inaccurate&) {
  return {};
} catch (const OutOfWork&) {
  return {};
}

}  // namespace lyapsim
