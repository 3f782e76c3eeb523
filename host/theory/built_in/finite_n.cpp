#include "host/theory/built_in/finite_n.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/theory/built_in/trace_window.hpp"

namespace lyapsim {
namespace {

constexpr std::int64_t kLongestRun = 1'000'000'000'000'000;

// A Newton gain with white noise moves every direction alike, so one dimension serves for all.
bool in_one_dimension(const Theory& theory, const FittedAlgorithm& algorithm) {
  constexpr int kLargestInFull = 64;
  const Linearisation& linear = theory.linear();
  const bool large = linear.dimension() > kLargestInFull;
  return algorithm.running().inverts_estimate() && algorithm.parameters.exponent > 0 &&
         (large || (algorithm.running().inverts_mean() && linear.memory == Linearisation::Memory::uncorrelated &&
                    !algorithm.whitened));
}

// A built-in rule about θ*, in the coordinates of its theory.
class BuiltInRecursion final : public LinearisedRule {
 public:
  // The samples are the theory's own, or stand in for them. All must outlive it.
  BuiltInRecursion(Theory& theory, const Linearisation& linear, const FittedAlgorithm& algorithm,
                   const BuiltInRequest& request)
      : theory_(theory),
        linear_(linear),
        algorithm_(algorithm),
        request_(request),
        scalar_(in_one_dimension(theory, algorithm)),
        recursion_(recursion_of(algorithm, scalar_ ? unit_field_ : theory.field())) {}

  // Adds the bias that a linear recursion misses, or that white noise does, at its leading order.
  void add_missed_bias(const Prediction& prediction, Sampler sampler) {
    if (algorithm_.parameters.exponent == 0 && theory_.linear().curved() && prediction.bias)
      missed_bias_ = view(*prediction.bias);
    if (const auto bias = prediction.step_bias ? theory_.step_bias(algorithm_) : std::nullopt) {
      const bool lacks_markov = sampler == Sampler::white || recursion_.matrix == Recursion::Matrix::unused;
      missed_bias_ = bias->curvature + (lacks_markov ? 1 : 0) * bias->markov;
    }
  }

  std::vector<MomentMethod> methods() override {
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
      const double parts =
          sampler == Sampler::by_mode && linear_.chain.sampling != Sampling::clock ? linear_.modes() : 0;
      const double kept = is_exact ? 3.0 * static_cast<double>(checkpoints.size()) : 0;
      all.back().bytes =
          8 * ((30 + 40 * parts) * std::pow(recursion_.size, 2) + kept * std::pow(linear_.dimension(), 2));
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

  Start start(Sampler sampler) override {
    const Eigen::MatrixXd one = Eigen::MatrixXd::Ones(1, 1);
    const SampleMoments& samples = scalar_ ? samples_.emplace(-one, one)
                                   : sampler == Sampler::white
                                       ? samples_.emplace(theory_.field().A, theory_.noise().long_run)
                                       : samples_.emplace(linear_);
    return {moments_.emplace(samples, recursion_, sampler, moment_costs(linear_, recursion_, sampler).step),
            scalar_ ? Eigen::VectorXd(one) : request_.initial_error};
  }

  BlockMoments answer(std::int64_t n, BlockMoments moments) override {
    if (scalar_) moments = {moments.mean[0] * request_.initial_error, moments.covariance(0, 0) * theory_.optimal()};
    if (missed_bias_.size() > 0)
      moments.mean += (algorithm_.parameters.exponent == 0 ? 1 : theory_.step_bias_at(algorithm_, n)) * missed_bias_;
    return moments;
  }

 private:
  Theory& theory_;
  const Linearisation& linear_;
  const FittedAlgorithm& algorithm_;
  const BuiltInRequest& request_;
  bool scalar_;
  MeanField unit_field_{-Eigen::MatrixXd::Ones(1, 1), -Eigen::MatrixXd::Ones(1, 1)};
  Recursion recursion_;
  Eigen::VectorXd missed_bias_;
  std::optional<SampleMoments> samples_;
  std::optional<MomentRecursion> moments_;
};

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
void follow_window(Theory& theory, const TraceWindow& window, const FittedAlgorithm& algorithm, BuiltInRequest& request,
                   Allowance& allowance, Prediction& prediction) {
  for (std::vector<std::int64_t>& checkpoints = request.moments.checkpoints;; checkpoints.erase(checkpoints.begin())) {
    BuiltInRecursion rule(theory, window.linear(), algorithm, request);
    MomentsAtN moments_at_n(rule, request.moments, checkpoints.back(), allowance);
    try {
      if (!moments_at_n.add_moments_to(prediction, theory.basis.to_user)) throw Unpredictable(Obstacle::overflow);
      return;
    } catch (const Inaccurate&) {
      if (checkpoints.size() == 1 || checkpoints.front() > 100) throw;
    }
  }
}

// A step that stays long feels all of a trace's past. Ever deeper windows stand in for it, until the changes that are
// still to come, which fall geometrically, are small.
void follow_in_windows(Theory& theory, const FittedAlgorithm& algorithm, BuiltInRequest request, Allowance& allowance,
                       Prediction& prediction) {
  constexpr int kMostModes = 1000;
  constexpr double kGoal = 0.005;
  constexpr double kMostError = 0.05;
  const DecisionProblem& problem = *theory.linear().instance.problem.decision();
  const double scale = std::pow(static_cast<double>(request.moments.checkpoints.back()), prediction.scaling_exponent);
  const Eigen::MatrixXd step = theory.lasting_step(algorithm);
  const Allowance::Limit limit(allowance, 3 * request.moments.seconds);
  std::optional<PredictionAtN> last;
  double change = HUGE_VAL;
  double error = HUGE_VAL;
  for (int depth = TraceWindow::kWhite, added = 1; error > kGoal; depth += added = std::max(1, depth / 3)) {
    const std::unique_ptr<TraceWindow> window = TraceWindow::of_depth(theory, depth, step, kMostModes);
    if (!window) break;
    Prediction own{.scaling_exponent = prediction.scaling_exponent};
    try {
      follow_window(theory, *window, algorithm, request, allowance, own);
    } catch (const Unpredictable&) {
      if (depth <= 0) throw;
      break;
    } catch (const OutOfWork&) {
      if (depth <= 0) throw;
      break;
    }
    if (last) {
      const double before = std::exchange(change, largest_change(*last, own.at_n.value(), scale));
      const double seen = std::isfinite(before) && before > 0 ? change / before : 0.5;
      const double decay = std::min(std::pow(problem.lambda * problem.mdp.discount, added), 0.98);
      const double ratio = std::clamp(seen, decay, (1 + decay) / 2);
      error = change * ratio / (1 - ratio);
    }
    last = std::move(own.at_n);
  }
  const bool by_zeta = algorithm.parameters.exponent > 0 && algorithm.declared().sample_momentum();
  if (error > kMostError) throw Unpredictable(Obstacle::long_trace, {}, by_zeta ? "zeta" : "gain");
  prediction.at_n = std::move(last);
}

std::string why_not_exact(const Theory& theory, const FittedAlgorithm& algorithm) {
  const Linearisation& linear = theory.linear();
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

void follow(Theory& theory, const FittedAlgorithm& algorithm, const BuiltInRequest& request, Allowance& allowance,
            Prediction& prediction) {
  const Linearisation& linear = theory.linear();
  if (!theory.available() || (algorithm.running().row_scaled() && !theory.field().row_scaling().allFinite()))
    throw Unpredictable(prediction.diagnosis.value_or(Diagnosis{Obstacle::singular}));
  const bool curved_and_unstable = linear.curved() && algorithm.parameters.exponent == 0 && !prediction.covariance;
  if ((!linear.exact && prediction.status == PredictionStatus::unstable) || curved_and_unstable)
    throw Unpredictable(Obstacle::unstable_linearisation);
  if (linear.memory == Linearisation::Memory::trace && keeps_samples(algorithm))
    return follow_in_windows(theory, algorithm, request, allowance, prediction);

  BuiltInRecursion rule(theory, linear, algorithm, request);
  const std::int64_t last = request.moments.checkpoints.back();
  MomentsAtN moments_at_n(rule, request.moments, last, allowance);
  rule.add_missed_bias(prediction, moments_at_n.method().sampler);
  if (!moments_at_n.add_moments_to(prediction, theory.basis.to_user)) throw Unpredictable(Obstacle::overflow);
  if (!prediction.covariance || !prediction.bias || !request.with_settling) return;
  const Allowance::Limit limit(allowance, request.moments.seconds / 4);
  moments_at_n.add_settling(prediction, moments_at_n.later_steps(kLongestRun));
}

}  // namespace

void add_finite_n(Theory& theory, const FittedAlgorithm& algorithm, const BuiltInRequest& request, Allowance& allowance,
                  Prediction& prediction) {
  try {
    follow(theory, algorithm, request, allowance, prediction);
  } catch (const Unpredictable& why) {
    withhold_at_n(prediction, why.diagnosis);
  } catch (const OutOfWork&) {
    if (!prediction.at_n) withhold_at_n(prediction, {Obstacle::out_of_work, {}, "The prediction at the run's own n"});
  } catch (const Inaccurate&) {
    if (!prediction.at_n) withhold_at_n(prediction, {Obstacle::inaccurate});
  }
  if (prediction.at_n && prediction.finite_n.empty()) prediction.finite_n_reason = why_not_exact(theory, algorithm);
}

}  // namespace lyapsim
