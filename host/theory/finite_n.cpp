#include "host/theory/finite_n.hpp"

#include <algorithm>
#include <cmath>

#include "host/linear_algebra/decompositions.hpp"
#include "host/linear_algebra/dense.hpp"
#include "host/statistics/whitening.hpp"
#include "host/text/wording.hpp"
#include "host/theory/moment_path.hpp"
#include "host/theory/trace_window.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr std::int64_t kLongestRun = 1'000'000'000'000'000;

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

// How the moments are to be followed.
struct Approach {
  Approach(const MomentCosts& own_costs, Sampler own_sampler, double tolerance, bool is_exact)
      : costs(own_costs), sampler(own_sampler), control{tolerance, costs.block / costs.step}, exact(is_exact) {}

  [[nodiscard]] double seconds_to(double n) const {
    constexpr double kBlocksInTransients = 1.3;
    const double stride = MomentPath::typical_stride(control.tolerance);
    const double single = std::min(n, std::max(control.shortest_block / stride, control.single_steps));
    return single * costs.step + kBlocksInTransients * std::log(n / single) / stride * costs.block;
  }

  MomentCosts costs;
  Sampler sampler;
  MomentPath::Control control;
  bool exact;
  double bytes = 0;
};

// The most accurate that the request can afford, or else the cheapest.
Approach choose_approach(const Linearisation& linear, const Recursion& recursion, const FiniteRequest& request) {
  constexpr double kFine = 1e-10;
  constexpr double kExact = 1e-6;  // over some hundreds of blocks, well within 10⁻³
  constexpr double kFineSeconds = 0.3;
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
    return a.seconds_to(n) <= request.seconds && a.bytes <= request.budget.bytes;
  };
  const auto found = std::ranges::find_if(all, fits);
  return found != all.end() ? *found : all.back();
}

// A rule's unscaled moments at rising n, in the theory's coordinates.
class Follower {
 public:
  // A Newton gain with white noise moves every direction alike, so one dimension serves for all.
  static bool in_one_dimension(const Theory& theory, const FittedAlgorithm& algorithm) {
    constexpr int kLargestInFull = 64;
    const Linearisation& linear = theory.linear();
    const bool large = linear.dimension() > kLargestInFull;
    return algorithm.running().inverts_estimate() && algorithm.parameters.exponent > 0 &&
           (large || (algorithm.running().inverts_mean() && linear.memory == Linearisation::Memory::uncorrelated &&
                      !algorithm.whitened));
  }

  // The samples are the theory's own, or stand in for them.
  Follower(Theory& theory, const Linearisation& linear, const FittedAlgorithm& algorithm, const FiniteRequest& request,
           Stopwatch& stopwatch)
      : theory_(theory),
        linear_(linear),
        algorithm_(algorithm),
        request_(request),
        stopwatch_(stopwatch),
        scalar_(in_one_dimension(theory, algorithm)),
        recursion_(recursion_of(algorithm, scalar_ ? unit_field_ : theory.field())),
        approach(scalar_ ? Approach(costs_of(recursion_, 1, 1, 1, 0, 1), Sampler::white, 1e-7, false)
                         : choose_approach(linear, recursion_, request)) {}

  std::optional<BlockMoments> at(std::int64_t n) {
    std::optional<BlockMoments> moments = along_path(n);
    if (!moments) return moments;
    if (scalar_) moments = {moments->mean[0] * request_.initial_error, moments->covariance(0, 0) * theory_.optimal()};
    if (missed_bias_.size() > 0)
      moments->mean += (algorithm_.parameters.exponent == 0 ? 1 : theory_.step_bias_at(algorithm_, n)) * missed_bias_;
    return moments;
  }

  // For a path that has begun.
  void limit_work(double seconds) {
    may_retry_ = false;
    path_.value().limit_work(seconds / approach.costs.step);
  }

  // Adds the bias that a linear recursion misses, or that white noise does, at its leading order.
  void add_missed_bias(const Prediction& prediction) {
    if (algorithm_.parameters.exponent == 0 && theory_.linear().curved() && prediction.bias)
      missed_bias_ = view(*prediction.bias);
    if (const auto bias = prediction.step_bias ? theory_.step_bias(algorithm_) : std::nullopt) {
      const bool lacks_markov = approach.sampler == Sampler::white || recursion_.matrix == Recursion::Matrix::unused;
      missed_bias_ = bias->curvature + (lacks_markov ? 1 : 0) * bias->markov;
    }
  }

 private:
  // A variance can be a small difference of larger ones, which a loose tolerance makes negative.
  std::optional<BlockMoments> along_path(std::int64_t n) {
    for (;; control_.tolerance *= 1e-3, path_.reset()) {
      try {
        if (!path_) start();
        return path_.value().at(n);
      } catch (const Inaccurate&) {
        if (!may_retry_ || control_.tolerance < 1e-9) throw;
      }
    }
  }

  void start() {
    const MatrixXd one = MatrixXd::Ones(1, 1);
    const SampleMoments& samples = scalar_ ? samples_.emplace(-one, one)
                                   : approach.sampler == Sampler::white
                                       ? samples_.emplace(theory_.field().A, theory_.noise().long_run)
                                       : samples_.emplace(linear_);
    using enum MomentRecursion::Covariance;
    path_.emplace(moments_.emplace(samples, recursion_, approach.sampler == Sampler::by_mode ? by_mode : pooled),
                  scalar_ ? VectorXd(one) : request_.initial_error, control_, stopwatch_);
    path_->limit_work(2 * request_.seconds / approach.costs.step);
  }

  Theory& theory_;
  const Linearisation& linear_;
  const FittedAlgorithm& algorithm_;
  const FiniteRequest& request_;
  Stopwatch& stopwatch_;
  bool scalar_;
  bool may_retry_ = true;
  MeanField unit_field_{-MatrixXd::Ones(1, 1), -MatrixXd::Ones(1, 1)};
  Recursion recursion_;
  VectorXd missed_bias_;
  std::optional<SampleMoments> samples_;
  std::optional<MomentRecursion> moments_;
  std::optional<MomentPath> path_;

 public:
  const Approach approach;

 private:
  MomentPath::Control control_ = approach.control;
};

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
  const Approach& approach = follower.approach;
  const double affordable = approach.seconds_to(static_cast<double>(n)) + request.seconds / 10;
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
  if (!linear.exact) return "The problem is not linear, so it has no exact finite-n moments.";
  if (linear.memory == Linearisation::Memory::trace)
    return "With lambda above 0 the trace takes infinitely many values, so there is no exact recursion.";
  if (!recursion_of(algorithm, theory.field()).exact)
    return "The rule's gains are random, so it has no exact finite-n moments.";
  return fmt::format("The exact finite-n moments would take too long, so they were skipped; {} asks for them.",
                     spelled("full-theory"));
}

std::string why_too_costly(const Approach& approach, const FiniteRequest& request) {
  const double seconds = approach.seconds_to(static_cast<double>(request.checkpoints.back()));
  if (seconds <= request.seconds && approach.bytes <= request.budget.bytes) return "";
  return too_costly("The prediction at the run's own n", seconds, approach.bytes, request.budget);
}

// Adds the moments at the checkpoints, or returns why not.
std::string follow_to_checkpoints(Follower& follower, const Theory& theory, const FiniteRequest& request,
                                  Prediction& prediction) {
  const Transform& to_user = theory.basis.to_user;
  PredictionAtN at_n{.exact = follower.approach.exact};
  std::vector<ExactMoments> exact;
  for (const std::int64_t n : request.checkpoints) {
    const std::optional<BlockMoments> moments = follower.at(n);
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

// The largest relative change of a coordinate's variance, or of its mean beside its root-mean-square error.
double largest_change(const PredictionAtN& before, const PredictionAtN& after, double scale) {
  const Eigen::ArrayXd variance = view(after.covariance).diagonal();
  const Eigen::ArrayXd mean = view(after.mean_error);
  const double of_variance =
      ((view(before.covariance).diagonal().array() - variance) / variance.max(1e-300)).abs().maxCoeff();
  const Eigen::ArrayXd error = (variance / scale + mean.square()).sqrt().max(1e-300);
  return std::max(of_variance, ((view(before.mean_error).array() - mean) / error).abs().maxCoeff());
}

// What a window adds to the noise may be negative, and outweigh it in the first steps. Those checkpoints are left out.
std::string follow_window(Theory& theory, const TraceWindow& window, const FittedAlgorithm& algorithm,
                          FiniteRequest& request, Stopwatch& stopwatch, Prediction& prediction) {
  for (;; request.checkpoints.erase(request.checkpoints.begin())) {
    Follower follower(theory, window.linear(), algorithm, request, stopwatch);
    if (std::string why = why_too_costly(follower.approach, request); !why.empty()) return why;
    try {
      std::string why = follow_to_checkpoints(follower, theory, request, prediction);
      request.seconds -= follower.approach.seconds_to(static_cast<double>(request.checkpoints.back()));
      return why;
    } catch (const Inaccurate&) {
      if (request.checkpoints.size() == 1 || request.checkpoints.front() > 100) throw;
    }
  }
}

// A step that stays long feels all of a trace's past. Ever deeper windows stand in for it, until the changes that are
// still to come, which fall geometrically, are small.
std::string follow_in_windows(Theory& theory, const FittedAlgorithm& algorithm, FiniteRequest request,
                              Stopwatch& stopwatch, Prediction& prediction) {
  constexpr int kMostModes = 1000;
  constexpr double kGoal = 0.005;
  constexpr double kMostError = 0.05;
  const DecisionProblem& problem = *theory.linear().instance.problem.decision();
  const double scale = std::pow(static_cast<double>(request.checkpoints.back()), prediction.scaling_exponent);
  const MatrixXd step = theory.lasting_step(algorithm);
  std::optional<PredictionAtN> last;
  double change = HUGE_VAL;
  double error = HUGE_VAL;
  for (int depth = TraceWindow::kWhite, added = 1; error > kGoal; depth += added = std::max(1, depth / 3)) {
    const std::unique_ptr<TraceWindow> window = TraceWindow::of_depth(theory, depth, step, kMostModes);
    if (!window) break;
    Prediction own{.scaling_exponent = prediction.scaling_exponent};
    std::string why = follow_window(theory, *window, algorithm, request, stopwatch, own);
    if (!own.at_n && depth <= 0) return why;
    if (!own.at_n) break;
    if (last) {
      const double before = std::exchange(change, largest_change(*last, *own.at_n, scale));
      const double seen = std::isfinite(before) && before > 0 ? change / before : 0.5;
      const double decay = std::min(std::pow(problem.lambda * problem.mdp.discount, added), 0.98);
      const double ratio = std::clamp(seen, decay, (1 + decay) / 2);
      error = change * ratio / (1 - ratio);
    }
    last = std::move(own.at_n);
  }
  if (error <= kMostError) {
    prediction.at_n = std::move(last);
    return "";
  }
  return fmt::format(
      "With lambda above 0, a step this long feels more of the trace's past than theory can follow, so there is no "
      "prediction at the run's own n. The lower {} and lambda are, the less of that past counts.",
      algorithm.parameters.exponent > 0 && algorithm.declared().sample_momentum() ? "zeta" : "gain");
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
  const auto lasting = [&] { return recursion_of(algorithm, theory.field()).matrix == Recursion::Matrix::lasting; };
  if (linear.memory == Linearisation::Memory::trace && lasting())
    return follow_in_windows(theory, algorithm, request, stopwatch, prediction);

  Follower follower(theory, linear, algorithm, request, stopwatch);
  if (std::string why = why_too_costly(follower.approach, request); !why.empty()) return why;
  follower.add_missed_bias(prediction);
  if (std::string why = follow_to_checkpoints(follower, theory, request, prediction); !why.empty()) return why;
  if (prediction.covariance && prediction.bias && request.with_settling)
    prediction.settling = find_settling(follower, prediction, request);
  return "";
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
