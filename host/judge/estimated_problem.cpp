#include "host/judge/estimated_problem.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text/wording.hpp"
#include "host/equations/counters.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/trial_run.hpp"
#include "host/theory/moments/late_step.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {
namespace {

// White noise is off by about the noise's memory over the number of samples that an iterate averages.
double error_of_white_noise(const FieldEstimates& field, const ProblemResult& summary, const Prediction& p) {
  const Matrix& optimal = summary.optimal_covariance.value();
  if (!p.at_n && !(p.covariance && p.scaling_exponent == 0)) return 0;
  const Matrix& covariance = p.at_n ? p.at_n->covariance : p.covariance.value();
  const double scale =
      p.at_n ? std::pow(static_cast<double>(p.at_n->checkpoints.back().iteration), p.scaling_exponent) : 1;
  double share = 0;
  for (std::size_t k = 0; k < optimal.rows; ++k) {
    if (field.long_run(k, k) == 0 && field.instant(k, k) > 0)
      return HUGE_VAL;  // the noise cancels only in the long run
    share = std::max(share, optimal(k, k) > 0 ? covariance(k, k) / scale / optimal(k, k) : 0);
  }
  return 2 * field.memory / summary.batch * share;
}

void allow_for_memory(const WrittenProblem& problem, const ProblemResult& summary, const FittedAlgorithm& algorithm,
                      bool keeps_samples, Prediction& p, Circumstances& circumstances) {
  constexpr double kMostError = 0.2;
  const Dynamics& rule = algorithm.declared();
  if (!rule.is_written() && (rule.has_momentum() || rule.newton() || p.scaling_exponent == 0 || rule.averaged) &&
      p.increment_covariance)
    drop_increments(p, "it depends on how the problem's samples are correlated.");
  if (keeps_samples && problem.random_matrix && p.scaling_exponent > 0)
    return withhold(p, {Obstacle::correlated_matrices, {}, "the problem's memory"});
  const double error = error_of_white_noise(problem.field, summary, p);
  if (error > kMostError && p.scaling_exponent == 0) return withhold(p, {Obstacle::long_step});
  if (error > kMostError) withhold_at_n(p, {Obstacle::short_run});
  if (!problem.field.stationary && p.at_n) withhold_at_n(p, {Obstacle::changing_problem});
  circumstances.changing_problem = !problem.field.stationary;
  circumstances.covariance_error += std::min(error, kMostError);
  if (!problem.random_matrix || (p.scaling_exponent == 1 && !rule.averaged && !rule.is_written())) return;
  if (p.scaling_exponent == 0) p.bias.reset();
  circumstances.unknown_step_bias = true;
  p.caveat =
      joined(p.caveat,
             "The problem's states may leave a bias in proportion to the step size, which the prediction leaves out.");
}

}  // namespace

void add_sampling_errors(const Instance& instance, Pilot::Claim& claim) {
  const WrittenProblem* problem = instance.problem.written();
  if (problem == nullptr) return;
  claim.mean_error = std::hypot(claim.mean_error, view(problem->field.theta_error).norm());
  claim.variance_error = problem->field.relative_error;
  claim.rarest = std::min(claim.rarest, problem->field.rarest);
}

void allow_for_estimates(const WrittenProblem& problem, const ProblemResult& summary, const FittedAlgorithm& algorithm,
                         bool keeps_samples, Prediction& prediction, Circumstances& circumstances) {
  constexpr double kStandardErrors = 3;
  const FieldEstimates& field = problem.field;
  if (field.samples_miss_slope && (algorithm.from_equations->reads_jacobian || algorithm.declared().sample_momentum()))
    return withhold(prediction, {Obstacle::samples_miss_slope});
  circumstances.covariance_error += kStandardErrors * field.relative_error;
  circumstances.mean_errors.resize(field.theta_error.size());
  for (std::size_t k = 0; k < field.theta_error.size(); ++k)
    circumstances.mean_errors[k] += kStandardErrors * field.theta_error[k];
  if (!problem.affine && field.curvature.values.empty() && algorithm.parameters.exponent == 0) prediction.bias.reset();
  if (problem.has_states) allow_for_memory(problem, summary, algorithm, keeps_samples, prediction, circumstances);
  if (field.relative_error > 0.01 && prediction.covariance) {
    prediction.caveat = joined(
        prediction.caveat,
        fmt::format("The problem's matrices are estimated, which leaves its variances a standard error of {:.2g}%.",
                    100 * field.relative_error));
  }
}

// A counter shows it at once. For a chain with a period, a trial takes a step in the phase in which the run ends.
bool noise_depends_on_step(const Instance& instance, const Settings& settings) {
  constexpr std::int64_t kReplications = 2048;
  constexpr std::int64_t kPeriods = 120;
  const WrittenProblem* problem = instance.problem.written();
  if (problem == nullptr || !problem->has_states) return false;
  equations::Program program;
  problem->add_to(program, instance.problem.arrays);
  const equations::Counters counters(program, equations::Owner::problem);
  if (std::ranges::any_of(states_behind(program, {program.sample.f}),
                          [&](const equations::State* state) { return counters.has(state->now); }))
    return true;
  const Algorithm noise = Algorithm::from_equations("theta = solution\nestimate = solution + f(solution)");
  const std::int64_t rounds = 1 + std::llround(std::min(10 * problem->field.memory, 1e5)) / kPeriods;
  bool differs = false;
  run_trial(instance, fit(noise, instance), settings, kReplications,
            {rounds * kPeriods + settings.iterations % kPeriods}, [&](std::int64_t /*n*/, const Eigen::MatrixXd& f) {
              const Eigen::ArrayXd squares =
                  (f.colwise() - Eigen::VectorXd(f.rowwise().mean())).colwise().squaredNorm();
              const double error = std::sqrt((squares - squares.mean()).square().mean() / kReplications);
              const double usual = problem->field.instant.trace();
              return differs = !(std::abs(squares.mean() - usual) <= 0.05 * usual + 4 * error);
            });
  return differs;
}

bool hangs_on_estimates(const Theory& theory, const FittedAlgorithm& algorithm, Allowance& allowance) {
  constexpr std::int64_t kLate = 1'000'000'000'000;
  const Linearisation& linear = theory.linear();
  const WrittenProblem* problem = linear.instance.problem.written();
  if (problem == nullptr || !problem->random_matrix || !theory.available() || !keeps_samples(algorithm)) return false;
  const Recursion recursion = recursion_of(algorithm, theory.field());
  const SampleMoments samples(linear, 50);
  const LateStep late(MomentRecursion(samples, recursion, Sampler::by_mode, 0), kLate, allowance);
  return !late.is_resolved_by(static_cast<double>(linear.chain.events.size()));
}

std::optional<std::string> doubt_about_solution(const WrittenProblem& problem, const Matrix& optimal,
                                                std::int64_t iterations) {
  double share = 0;
  for (std::size_t k = 0; k < optimal.rows; ++k) {
    if (optimal(k, k) > 0)
      share =
          std::max(share, problem.field.theta_error[k] / std::sqrt(optimal(k, k) / static_cast<double>(iterations)));
  }
  if (share < 0.15) return std::nullopt;
  return fmt::format(
      "The solution is estimated, with a standard error of {:.2g} times the deviation at this n. Verdicts allow for "
      "that, "
      "but the measured bias and mean-square error include it. If you know the root, state it, as in solution = 1.",
      share);
}

}  // namespace lyapsim
