#include "host/theory/written_prediction.hpp"

#include <algorithm>
#include <set>

#include "host/linear_algebra/decompositions.hpp"
#include "host/linear_algebra/units.hpp"
#include "host/statistics/whitening.hpp"
#include "host/text/wording.hpp"
#include "host/theory/outcomes.hpp"
#include "host/theory/written_moments.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Path = std::map<std::int64_t, BlockMoments>;  // with scaled covariances

// The limit comes from the moments at three steps, each this many times the last.
constexpr std::int64_t kApart = 100;
constexpr std::int64_t kLatest = 100'000'000'000'000;
constexpr std::int64_t kLongestPeriod = 256;

Prediction without_limit(const VectorXd& ratios, double scaling) {
  const double rate = std::log(ratios.maxCoeff()) / std::log(kApart) - scaling;
  const std::string remedy = fmt::format("add the line scaling = {:.2g} to the rule", std::max(-rate, 0.0) + 0.0);
  if (rate > 0.02)
    return outcome::unstable(fmt::format("The rule does not converge: its variance grows as n^{:.2g}.", rate));
  return {.status = PredictionStatus::infinite,
          .reason = rate > -0.02 ? "Its variance does not fall, as with a constant step. For the limit of the "
                                   "covariance itself, add the line scaling = 0 to the rule."
                                 : fmt::format("The scaled covariance grows without bound. If the steps fall as 1 / n, "
                                               "a larger gain makes it finite; if they fall more slowly, {}.",
                                               remedy),
          .rate = std::min(rate, 0.0)};
}

// What is still to come falls geometrically, and so Aitken's method adds it.
Prediction limit_of(const std::array<const BlockMoments*, 3>& late, double scaling, const VectorXd& deviations) {
  const MatrixXd step = late[2]->covariance - late[1]->covariance;
  const VectorXd variances = late[2]->covariance.diagonal();
  const VectorXd ratios = variances.cwiseProduct(reciprocals(late[1]->covariance.diagonal()));
  Eigen::Index worst = 0;
  const double change = step.diagonal()
                            .cwiseAbs()
                            .cwiseProduct(reciprocals(variances.cwiseMax(1e-6 * variances.maxCoeff())))
                            .maxCoeff(&worst);
  const double ratio = step(worst, worst) / (late[1]->covariance - late[0]->covariance)(worst, worst);
  const bool converges = ratio > 0 && ratio < 0.8;
  if (ratios.maxCoeff() < 0.9 && variances.maxCoeff() > 0) {
    return outcome::unknown(
        fmt::format("The scaled covariance tends to 0. For a limit, add the line scaling = {:.2g} to the rule.",
                    scaling - std::log(ratios.maxCoeff()) / std::log(kApart)));
  }
  if (change > 2e-3 && !converges && ratios.maxCoeff() > 1.02 && ratio > 0.95) return without_limit(ratios, scaling);
  if (change > 2e-3 && !converges)
    return outcome::unknown("The rule's scaled covariance has not settled by n = 1e14, so it may have no limit.");
  MatrixXd covariance = late[2]->covariance + (converges ? ratio / (1 - ratio) : 0) * step;
  clear_rounding(covariance, 1e10 * step.diagonal().cwiseAbs());
  VectorXd bias = late[2]->mean;
  for (Eigen::Index k = 0; k < bias.size(); ++k) {
    const bool stays = std::abs(bias[k] - late[1]->mean[k]) < 0.01 * std::abs(bias[k]);
    if (!stays || std::abs(bias[k]) < 1e-9 * deviations[k]) bias[k] = 0;
  }
  Prediction limit{.status = PredictionStatus::finite, .covariance = to_matrix(covariance), .bias = to_vector(bias)};
  if (change > 0.01)
    limit.caveat =
        "The covariance settles so slowly that its limit is extrapolated, and is good only to a few per cent.";
  return limit;
}

void add_checkpoints(const Path& path, const std::vector<std::int64_t>& checkpoints, bool exact,
                     Prediction& prediction) {
  PredictionAtN at_n{.exact = exact};
  for (const std::int64_t n : checkpoints) {
    const auto& [mean, covariance] = path.at(n);
    const double scale = std::pow(static_cast<double>(n), prediction.scaling_exponent);
    at_n.checkpoints.push_back({n, covariance.trace(), covariance.trace() + scale * mean.squaredNorm(), mean.norm()});
    at_n.mean_error = to_vector(mean);
    at_n.covariance = to_matrix(covariance);
    if (exact) prediction.finite_n.push_back({n, at_n.mean_error, at_n.covariance});
  }
  prediction.at_n = std::move(at_n);
}

// The first n from which the moments stay within tolerance of their limit.
void add_settling(const Path& path, const FiniteRequest& request, Prediction& prediction) {
  const Whitener limit(prediction.covariance.value(), prediction.bias.value(), prediction.scaling_exponent);
  std::optional<Settling> settling;
  for (auto at = path.rbegin(); at != path.rend() && limit.rank() > 0; ++at) {
    if (limit.distance(at->second.mean, at->second.covariance, at->first, request.tolerance) > 1) break;
    settling = {static_cast<double>(at->first)};
  }
  const bool beyond_run = settling && settling->iteration > static_cast<double>(request.checkpoints.back());
  if (beyond_run || !prediction.finite_n.empty()) prediction.settling = settling;
}

class WrittenTheory {
 public:
  WrittenTheory(const Instance& instance, const ProblemResult& problem, const WrittenAlgorithm& algorithm,
                const FiniteRequest& request, Stopwatch& stopwatch, WrittenPrediction& out)
      : instance_(instance),
        algorithm_(algorithm),
        request_(request),
        stopwatch_(stopwatch),
        out_(out),
        deviations_(deviations_of(view(problem.optimal_covariance.value()))),
        map_(instance, algorithm, {view(problem.mean_matrix.value()), view(problem.noise_covariance.value())}) {}

  void predict(const std::vector<double>& initial_theta) {
    Prediction& p = out_.prediction;
    p.linearised = !map_.dependence.affine;
    out_.curved = p.linearised && !map_.dependence.chooses;
    out_.loses_memory = map_.points().loses_memory;
    check_applies();
    const RestPath rest(map_, deviations_, stopwatch_);
    // A verdict needs the limit, so this may take longer than the moments of a built-in rule.
    const double seconds = std::min(std::max(request_.seconds / 2, 4.0), request_.budget.seconds / 2);
    const auto last = static_cast<double>(std::max(kLatest, request_.checkpoints.back()));
    if (const double least = 200 * rest.seconds_for_a_step(); least > stopwatch_.left()) return skip(least);
    WrittenMoments moments(instance_, map_, rest, initial_theta, last, seconds, stopwatch_);
    if (const double all = moments.approach().seconds_to(last); all > std::max(request_.budget.seconds / 4, seconds))
      return skip(all);
    out_.lasting = moments.lasting;
    p.linearised = p.linearised || !moments.approach().exact;
    if (!follow(moments, request_.checkpoints)) {
      // First steps that are too long need not spoil the limit.
      withhold_at_n(
          "The rule's first steps are so long that its moments overflow. An offset, as in 1 / (n + 100), shortens "
          "them.");
      WrittenMoments later(instance_, map_, rest, {}, last, seconds, stopwatch_);
      if (!follow(later, {})) return unstable();
      p.caveat = joined(p.caveat, p.at_n_reason);
    }
    if (!rest.rest_is_rough || !p.covariance) return;
    out_.mean_error = 1 / std::sqrt(static_cast<double>(map_.points().weights.size()));
    if ((view(p.bias.value()).array().abs() <= 4 * out_.mean_error * deviations_.array()).all()) p.bias.reset();
    p.caveat = joined(
        p.caveat, fmt::format("The rule is not linear in the noise, so its limit need not be the solution, and theory "
                              "places it only to within {}.",
                              figure(two_digits(3 * out_.mean_error * deviations_.maxCoeff()))));
  }

 private:
  void check_applies() const {
    if (map_.period > kLongestPeriod)
      throw Unpredictable(fmt::format(
          "The rule's schedule repeats only after more than {} steps, which theory cannot follow.", kLongestPeriod));
    if (map_.jumps && map_.points().covers_problem && map_.points().covers_rule) {
      throw Unpredictable(
          "The rule jumps with the sample, as sign and comparisons do, and the problem has finitely many "
          "samples. Its mean then has no slope to linearise, so there is no prediction.");
    }
  }

  void skip(double seconds) {
    replace_limit(outcome::skipped(fmt::format("The prediction would take about {}, so it was skipped; {} asks for it.",
                                               duration(seconds), spelled("full-theory"))));
  }

  void withhold_at_n(const std::string& reason) {
    out_.prediction.at_n.reset();
    out_.prediction.finite_n.clear();
    out_.prediction.at_n_reason = reason;
  }

  void replace_limit(const Prediction& limit) {
    Prediction& p = out_.prediction;
    std::tie(p.status, p.covariance, p.bias, p.reason, p.caveat, p.rate) =
        std::tie(limit.status, limit.covariance, limit.bias, limit.reason, limit.caveat, limit.rate);
  }

  // Returns false if the moments overflow. Steps past the run are in the phase in which it ends.
  // A state that is set anew at every step, such as the estimate, moves n times as fast as the others. Very late, the
  // rounding that this brings can stall the path. If the moments had settled by then, the limit is read off sooner.
  bool follow(WrittenMoments& moments, const std::vector<std::int64_t>& checkpoints) {
    Prediction& p = out_.prediction;
    const std::int64_t end = request_.checkpoints.back();
    const auto in_phase = [&](std::int64_t n) {
      return (n / moments.period()) * moments.period() + end % moments.period();
    };
    const auto three_up_to = [&](std::int64_t n) {
      return std::array{in_phase(n / kApart / kApart), in_phase(n / kApart), in_phase(n)};
    };
    std::array late = three_up_to(kLatest);
    const std::array sooner = three_up_to(kLatest / kApart / kApart);
    std::set<std::int64_t> steps(checkpoints.begin(), checkpoints.end());
    steps.insert(late.begin(), late.end());
    for (double n = two_digits(1.5 * static_cast<double>(end));
         !checkpoints.empty() && n < 0.7 * static_cast<double>(late[0]); n = two_digits(1.5 * n))
      steps.insert(std::max(in_phase(std::llround(n)), end));
    if (!checkpoints.empty()) steps.insert(sooner.begin(), sooner.end());
    Path path;
    bool settled = false;
    try {
      for (const std::int64_t n : steps) {
        const std::optional<BlockMoments> at = moments.at(n);
        if (!at) return false;
        path[n] = {algorithm_.sign * at->mean, std::pow(static_cast<double>(n), p.scaling_exponent) * at->covariance};
        if (!checkpoints.empty() && n == end) add_checkpoints(path, checkpoints, moments.approach().exact, p);
        if (n == sooner[2] && n >= end && path.contains(sooner[1])) {
          settled = path[sooner[1]].covariance.diagonal().isApprox(path[n].covariance.diagonal(), 1e-3);
          if (settled) moments.expect_smooth_until(late[2]);
        }
      }
    } catch (const OutOfTime&) {
      if (!settled) throw;
      late = sooner;
    }
    // The mean slope over the spread is off by three times as much.
    if (moments.nonlinearity() > 0.03) {
      withhold_at_n("");
      throw Unpredictable(
          "A state of the rule keeps a spread over which the rule is far from linear, so a linearisation "
          "cannot predict it. If its step is constant, a smaller one may help.");
    }
    replace_limit(limit_of({&path[late[0]], &path[late[1]], &path[late[2]]}, p.scaling_exponent, deviations_));
    if (p.covariance && p.at_n) add_settling(path, request_, p);
    return true;
  }

  // A curved field may hold iterates that its linearisation throws out.
  void unstable() {
    const std::string reason = fmt::format(
        "The rule is unstable{}: its second moments grow without bound. Shorten its steps, or check its signs.",
        map_.dependence.affine ? "" : " once linearised");
    withhold_at_n(reason);
    replace_limit(out_.curved ? outcome::unknown(reason) : outcome::unstable(reason));
  }

  const Instance& instance_;
  const WrittenAlgorithm& algorithm_;
  const FiniteRequest& request_;
  Stopwatch& stopwatch_;
  WrittenPrediction& out_;
  VectorXd deviations_;
  RuleMap map_;
};

}  // namespace

WrittenPrediction predict_written(const Instance& instance, const ProblemResult& problem,
                                  const WrittenAlgorithm& algorithm, const std::vector<double>& initial_theta,
                                  const FiniteRequest& request, Stopwatch& stopwatch) {
  WrittenPrediction out{{.scaling_exponent = algorithm.scaling}};
  Prediction& p = out.prediction;
  try {
    if (!problem.optimal_covariance) throw Unpredictable(problem.reason);
    WrittenTheory(instance, problem, algorithm, request, stopwatch, out).predict(initial_theta);
  } catch (const Unpredictable& why) {
    p.reason = why.what();
  } catch (const Inaccurate&) {
    p.reason = "The prediction is withheld, because rounding swamps the rule's variances.";
  } catch (const OutOfTime&) {
    p.status = PredictionStatus::skipped;
    p.reason = fmt::format(
        "The prediction took longer than was estimated, as it does where a schedule is not smooth in n, and was "
        "stopped; {} gives it more time.",
        spelled("full-theory"));
  }
  if (!p.at_n && p.at_n_reason.empty()) p.at_n_reason = p.reason;
  if (p.finite_n.empty())
    p.finite_n_reason =
        p.at_n ? "The rule is linearised or its samples are estimated, so it has no exact finite-n moments."
               : p.at_n_reason;
  p.optimum_reason = "A written rule's parameters are not searched. Sweep them, as in gain=1/2/4.";
  return out;
}

}  // namespace lyapsim
