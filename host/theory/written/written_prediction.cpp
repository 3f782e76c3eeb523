#include "host/theory/written/written_prediction.hpp"

#include <algorithm>
#include <numbers>
#include <set>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/base/text/wording.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// The limit comes from the scaled moments at three steps, each this many times the last.
constexpr std::int64_t kApart = 100;

// A rule that contracts very slowly may still be gathering noise at the last step, and then has no rate yet.
Prediction without_limit(const VectorXd& ratios, double scaling, bool contracts, const VectorXd& bias) {
  const double rate = std::log(ratios.maxCoeff()) / std::log(kApart) - scaling;
  if (rate > 0.02 && contracts) return outcome::without_limit(PredictionStatus::infinite, {Obstacle::late_variance});
  if (rate > 0.02) return outcome::unstable({Obstacle::growing_variance, {rate}});
  // A start that is forgotten more slowly than this cannot be told from a bias.
  if (rate < -0.02 && !bias.isZero(0)) return outcome::infinite({Obstacle::slow_and_biased, {bias.norm()}}, 0);
  return outcome::infinite(
      rate > -0.02 ? Diagnosis{Obstacle::constant_variance} : Diagnosis{Obstacle::slow_variance, {-rate}},
      std::min(rate, 0.0));
}

// A direction that has next to no variance, and in which that has not settled, has only the rounding of late steps.
void clear_unsettled_directions(MatrixXd& limit, const MatrixXd& earlier) {
  const auto [transform, variances] = whitening_of(limit);
  for (Eigen::Index k = 0; k < variances.size(); ++k) {
    const VectorXd direction = transform.row(k);
    if (variances[k] > 1e-6 || std::abs(direction.dot(earlier * direction) - 1) < 0.1) continue;
    const VectorXd column = limit * direction;
    limit -= column * column.transpose();
  }
}

// What is still to come falls geometrically, and so Aitken's method adds it.
Prediction limit_of(const std::array<BlockMoments, 3>& late, double last, double scaling, const VectorXd& deviations,
                    bool contracts) {
  const MatrixXd step = late[2].covariance - late[1].covariance;
  const VectorXd variances = late[2].covariance.diagonal();
  const VectorXd ratios = variances.cwiseProduct(reciprocals(late[1].covariance.diagonal()));
  const VectorXd units = (deviations.array() > 0).select(deviations, deviations.maxCoeff()).cwiseAbs2();
  const VectorXd least = units.isZero(0) ? VectorXd::Constant(units.size(), variances.maxCoeff())
                                         : VectorXd(variances.cwiseQuotient(units).maxCoeff() * units);
  Eigen::Index worst = 0;
  const double change =
      step.diagonal().cwiseAbs().cwiseProduct(reciprocals(variances.cwiseMax(1e-6 * least))).maxCoeff(&worst);
  const double ratio = step(worst, worst) / (late[1].covariance - late[0].covariance)(worst, worst);
  const bool converges = ratio > 0 && ratio < 0.8;
  VectorXd bias = late[2].mean;
  for (Eigen::Index k = 0; k < bias.size(); ++k) {
    const bool stays = std::abs(bias[k] - late[1].mean[k]) < 0.01 * std::abs(bias[k]);
    if (!stays || std::abs(bias[k]) < 1e-9 * deviations[k]) bias[k] = 0;
  }
  if (ratios.maxCoeff() < 0.9 && variances.maxCoeff() > 0)
    return outcome::unknown(
        {Obstacle::fast_variance, {std::min(scaling - std::log(ratios.maxCoeff()) / std::log(kApart), 2.0)}});
  if (change > 2e-3 && !converges && ratios.maxCoeff() > 1.02 && ratio > 0.95)
    return without_limit(ratios, scaling, contracts, bias);
  if (change > 2e-3 && !converges) return outcome::unknown({Obstacle::unsettled_covariance, {last}});
  MatrixXd covariance = late[2].covariance + (converges ? ratio / (1 - ratio) : 0) * step;
  clear_rounding(covariance, 1e10 * step.diagonal().cwiseAbs());
  clear_unsettled_directions(covariance, late[0].covariance);
  Prediction limit{.status = PredictionStatus::finite, .covariance = to_matrix(covariance), .bias = to_vector(bias)};
  if (change > 0.01)
    limit.caveat =
        "The covariance settles so slowly that its limit is extrapolated, and is good only to a few per cent.";
  return limit;
}

// At step n, the part of the mean that falls, but no faster than the noise does. Differences leave out the sampling
// error of the rest.
std::optional<std::vector<double>> lasting_step_bias(const std::array<BlockMoments, 3>& late, double first, double n,
                                                     double scaling) {
  const VectorXd fall = late[0].mean - late[1].mean;
  const double ratio = (late[1].mean - late[2].mean).norm() / fall.norm();
  const bool shows = std::pow(first, scaling) * fall.squaredNorm() > 1e-4 * late[0].covariance.trace();
  if (!shows || !(ratio > 0.99 * std::pow(kApart, -scaling / 2) && ratio < 0.9)) return std::nullopt;
  return to_vector(fall / (1 - ratio) * std::pow(n / first, std::log(ratio) / std::log(kApart)));
}

std::vector<PredictedError> errors_at(MomentsAtN& moments_at_n, const std::vector<std::int64_t>& steps,
                                      double scaling) {
  std::vector<PredictedError> errors;
  for (const std::int64_t n : steps) {
    const std::optional<BlockMoments> moments = moments_at_n.at(n);
    if (!moments) return {};
    const double scale = std::pow(static_cast<double>(n), scaling);
    const double trace = scale * moments->covariance.trace();
    errors.push_back({n, trace, trace + scale * moments->mean.squaredNorm(), moments->mean.norm()});
  }
  return errors;
}

}  // namespace

WrittenTheory::WrittenTheory(const Instance& instance, FieldMoments field, const RuleEquations& algorithm,
                             const FiniteRequest& request, Allowance& allowance)
    : instance_(instance),
      field_(std::move(field)),
      algorithm_(algorithm),
      request_(request),
      allowance_(allowance),
      deviations_(deviations_of(field_.optimal)),
      out_{{.scaling_exponent = algorithm.scaling}} {}

WrittenPrediction WrittenTheory::predict(const std::vector<double>& initial_theta,
                                         const std::vector<std::int64_t>& probes) {
  Prediction& p = out_.prediction;
  try {
    instance_.acting.counts_episodes ? follow_episodes(initial_theta) : follow(initial_theta, probes);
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

LateStep WrittenTheory::linearise(int points, const std::vector<double>& initial_theta) {
  constexpr double kFewestSteps = 200;  // that are linearised on the way to the limit
  Prediction& p = out_.prediction;
  rule_.reset();
  rest_.reset();
  RuleMap& map = map_.emplace(instance_, algorithm_, field_, allowance_, points);
  p.linearised = !map.dependence.affine;
  out_.curved = map.is_curved();
  out_.loses_memory = map.points().loses_memory;
  out_.rarest = map.points().rarest;
  if (map.jumps && map.points().covers_problem && map.points().covers_rule) throw Unpredictable(Obstacle::finite_jumps);
  const double least = kFewestSteps * (map.theta().size + 1) * map.seconds_for(map.changes_of({map.theta()}));
  if (points == 0 && least > allowance_.left())
    throw Unpredictable(too_costly("The prediction", least, 8 * std::pow(map.slots(), 2), request_.budget));
  WrittenRecursion rule(instance_, map, rest_.emplace(map, deviations_, initial_theta), initial_theta, algorithm_.sign);
  rule.methods();
  out_.lasting = rule.lasting;
  // Correlated slopes leave a bias in proportion to their size, which only the true chain gets right.
  if (!map.has_true_chain() && (rule.lasting || 2 * rule.slope_decay < p.scaling_exponent + 0.01))
    throw Unpredictable(Obstacle::correlated_samples);
  return rule.late_step(allowance_);
}

// Four times the points halve the error, so the gap to them is about twice their own.
bool WrittenTheory::linearise_finely_enough(const std::vector<double>& initial_theta) {
  using enum LateStep::Stability;
  constexpr double kGap = 0.04;
  constexpr int kMostRefinements = 2;
  LateStep fewer;
  for (int refinements = 0, asked = 0, asked_before = 0;; ++refinements) {
    const LateStep late = linearise(asked, initial_theta);
    const auto count = static_cast<int>(map_.value().points().weights.size());
    const bool is_exact = map_.value().has_exact_points();
    if (late.stability == unstable || (is_exact && late.stability == barely_unstable)) return false;
    if (is_exact || (late.stability == unknown && refinements == 0)) return true;
    if (late.stability == stable && late.amplification < 1.25) return true;
    if (late.gap_to(fewer) < kGap && fewer.is_resolved_by(count / 4.0)) {
      linearise(asked_before, initial_theta);
      return true;
    }
    if (late.gap_to(fewer) < 2 * kGap && late.is_resolved_by(count)) return true;
    if (refinements == kMostRefinements) throw Unpredictable(Obstacle::near_edge);
    fewer = late;
    asked_before = std::exchange(asked, 4 * count);
  }
}

void WrittenTheory::follow(const std::vector<double>& initial_theta, const std::vector<std::int64_t>& probes) {
  Prediction& p = out_.prediction;
  if (instance_.acting.episode_limit > 0) throw Unpredictable(Obstacle::cut_episodes);
  const bool may_be_stable = linearise_finely_enough(initial_theta);
  if (!may_be_stable || !follow_from(initial_theta, probes)) {
    // First steps that are too long need not spoil the limit, and a curved field may hold what they throw out.
    withhold_at_n(p, {Obstacle::overflow});
    if (!may_be_stable || !follow_from({}, {})) {
      return withhold(p, {Obstacle::unstable_rule, {}, map_.value().dependence.affine ? "" : " once linearised"},
                      out_.curved ? PredictionStatus::unknown : PredictionStatus::unstable);
    }
  }
  // What the first steps leave may outlast even the latest, and hide a limit that a later start shows.
  try {
    if (p.at_n && (p.status == PredictionStatus::unknown || !p.caveat.empty())) follow_from({}, {});
  } catch (const OutOfWork&) {  // what was found stands
  }
  if (!map_.value().has_true_chain() && rule_.value().slope_decay < 0.9)
    withhold_at_n(p, {Obstacle::correlated_samples});
  allow_for_rest();
  check_spread_of_policy();
}

// At some points that have the covariance of the run's last iterates.
void WrittenTheory::check_spread_of_policy() {
  constexpr int kPoints = 32;
  constexpr double kWidestMiss = 0.05;
  Prediction& p = out_.prediction;
  const RuleMap& map = map_.value();
  out_.acts = map.acting.has_value();
  if (!map.acting || !(p.at_n || p.covariance)) return;
  const double scale = std::pow(static_cast<double>(request_.checkpoints.back()), p.scaling_exponent);
  const MatrixXd root = square_root(view(p.at_n ? p.at_n->covariance : p.covariance.value()) / scale);
  double miss = 0;
  for (int k = 1; k <= kPoints; ++k) {
    VectorXd apart = VectorXd::Zero(map.slots());
    for (int j = 0; j < root.cols(); ++j)
      apart.segment(map.theta().slot, map.theta().size) +=
          std::numbers::sqrt2 * std::sin(k * (j + 1.0) * (j + k + 0.7)) * root.col(j);
    miss += map.acting->miss(apart) / kPoints;
  }
  if (miss <= kWidestMiss) return;
  p.scaling_exponent == 0 ? withhold(p, {Obstacle::policy_spread}) : withhold_at_n(p, {Obstacle::policy_spread});
}

// Steps past the run are in the phase in which it ends. A state that is set anew at every step, such as the estimate,
// moves n times as fast as the others. Very late, the rounding that this brings can stall the path. The limit is then
// read off sooner, or else left out.
bool WrittenTheory::follow_from(const std::vector<double>& initial_theta, const std::vector<std::int64_t>& probes) {
  Prediction& p = out_.prediction;
  const std::int64_t end = request_.checkpoints.back();
  const std::int64_t latest = kApart * std::llround(map_.value().late);
  late_ = {};
  WrittenRecursion& rule = rule_.emplace(instance_, map_.value(), rest_.value(), initial_theta, algorithm_.sign);
  rule.last_reported = std::max(end, probes.empty() ? 0 : probes.back());
  MomentsAtN moments_at_n(rule, request_, std::max(latest, end), allowance_);
  p.linearised = p.linearised || !moments_at_n.method().exact;
  out_.needs_pilot = !rule.is_affine_and_summed || moments_at_n.method().sampler != Sampler::by_mode;
  const std::int64_t period = rule.period(moments_at_n.method().sampler);
  const auto three_up_to = [&](std::int64_t last) {
    std::array steps{last / kApart / kApart, last / kApart, last};
    for (std::int64_t& n : steps) n = n / period * period + end % period;
    return steps;
  };
  std::array late = three_up_to(latest);
  const std::array sooner = three_up_to(latest / kApart / kApart);
  const std::vector<std::int64_t> later = moments_at_n.later_steps(late[0], period);
  std::set<std::int64_t> steps(late.begin(), late.end());
  if (!initial_theta.empty()) {
    for (const std::vector<std::int64_t>* some : {&request_.checkpoints, &later, &probes})
      steps.insert(some->begin(), some->end());
    steps.insert(sooner.begin(), sooner.end());
    steps.erase(steps.begin(), steps.upper_bound(0));
  }
  for (const std::int64_t n : {sooner[1], sooner[2], late[1], late[2]}) rule.late[n] = {};
  const auto scaled_at = [&](std::int64_t n) {
    BlockMoments moments = moments_at_n.at(n).value();
    moments.covariance *= std::pow(static_cast<double>(n), p.scaling_exponent);
    return moments;
  };

  const MomentMethod& method = moments_at_n.method();
  std::int64_t reached = 0;
  try {
    const Allowance::Limit whole(allowance_, 2 * method.seconds_to(static_cast<double>(latest)) + request_.seconds);
    std::optional<Allowance::Limit> rest_of_path;
    for (const std::int64_t n : steps) {
      if (!moments_at_n.keep(reached = n)) return false;
      if (initial_theta.empty() || n != sooner[2] || n < end) continue;
      const double smooth = method.seconds_to(static_cast<double>(latest)) - method.seconds_to(static_cast<double>(n));
      if (scaled_at(sooner[1]).covariance.diagonal().isApprox(scaled_at(n).covariance.diagonal(), 1e-3))
        rest_of_path.emplace(allowance_, 2 * smooth);
    }
  } catch (const OutOfWork&) {
    if (initial_theta.empty() || reached <= rule.last_reported) throw;
    late = reached > sooner[2] ? sooner : decltype(late){};
  }
  const Prediction limit =
      late[2] == 0 ? outcome::skipped({Obstacle::out_of_work, {}, "The limit"})
                   : limit_of({scaled_at(late[0]), scaled_at(late[1]), scaled_at(late[2])},
                              static_cast<double>(late[2]), p.scaling_exponent, deviations_, rule.contracts);
  // The mean slope over the spread is off by three times as much. A rule that is too slow keeps its spread for that
  // reason.
  if (rule.nonlinearity() > 0.03) {
    if (limit.status != PredictionStatus::infinite || !rule.contracts) throw Unpredictable(Obstacle::wide_spread);
    replace_limit(limit);
    withhold_at_n(p, {Obstacle::wide_spread});
    return true;
  }
  rule.check_lasting_spreads();
  replace_limit(limit);
  const bool converges = limit.bias && view(*limit.bias).isZero(0) && p.scaling_exponent > 0;
  p.step_bias = converges
                    ? lasting_step_bias({scaled_at(late[0]), scaled_at(late[1]), scaled_at(late[2])},
                                        static_cast<double>(late[0]), static_cast<double>(end), p.scaling_exponent)
                    : std::nullopt;
  late_ = late;
  if (initial_theta.empty()) return true;
  moments_at_n.add_moments_to(p);
  out_.probes = errors_at(moments_at_n, probes, p.scaling_exponent);
  if (p.covariance)
    moments_at_n.add_settling(p, moments_at_n.later_steps(std::min(late[2], three_up_to(latest)[0]), period));
  return true;
}

// A bias that is too small to be found can still be large beside the noise, late in a run.
void WrittenTheory::allow_for_rest() {
  Prediction& p = out_.prediction;
  // Unlike agents each have a mean change at θ*, so only the limit shows whether those cancel to within sampling error.
  if (p.bias && map_.value().period > 1 && p.scaling_exponent > 0) {
    const VectorXd bias = view(*p.bias);
    p.bias = to_vector((bias.array().abs() < rest_.value().resolution * deviations_.array()).select(0, bias));
  }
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

// Late enough for the long run, and early enough that rounding spares rates of 1 / n.
std::optional<double> WrittenTheory::slowest_rate() try {
  constexpr double kLate = 1e8;
  RuleMap map(instance_, algorithm_, field_, allowance_);
  const RestPath rest(map, deviations_, map.solution());
  MatrixXd change = MatrixXd::Zero(rest.size(), rest.size());
  for (std::int64_t phase = 0; phase < map.period; ++phase) {
    const MatrixXd slope = rest.mean_slope(kLate + static_cast<double>(phase));
    change += MatrixXd(slope * change) + slope;
  }
  const LyapunovSolver spectrum(change);
  double largest = 0;
  for (const std::complex<double> x : spectrum.eigenvalues()) largest = std::max(largest, std::abs(1.0 + x));
  return -std::log(largest) * kLate / static_cast<double>(map.period);
} catch (const Unpredictable&) {
  return std::nullopt;
}

std::vector<PredictedError> WrittenTheory::errors_from_solution(const std::vector<std::int64_t>& probes) try {
  WrittenRecursion rule(instance_, map_.value(), rest_.value(), map_.value().solution(), algorithm_.sign);
  MomentsAtN moments_at_n(rule, request_, probes.back(), allowance_);
  return errors_at(moments_at_n, probes, algorithm_.scaling);
} catch (const Unpredictable&) {
  return {};
} catch (const Inaccurate&) {
  return {};
} catch (const OutOfWork&) {
  return {};
}

}  // namespace lyapsim
