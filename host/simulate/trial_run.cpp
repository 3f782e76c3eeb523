#include "host/simulate/trial_run.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/problems/rescaling.hpp"
#include "host/simulate/backends.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/run_time.hpp"
#include "host/simulate/schedule.hpp"

namespace lyapsim {

double magnitude_of(const Instance& instance, const std::vector<double>& initial_theta) {
  const Instance& rescaled = instance.rescaling ? instance.rescaling->instance : instance;
  const std::vector<double> start =
      instance.rescaling ? instance.rescaling->basis.from_user(initial_theta) : initial_theta;
  double size = std::max(view(rescaled.theta_star).cwiseAbs().maxCoeff(), view(start).cwiseAbs().maxCoeff());
  if (const DecisionProblem* decision = instance.problem.decision()) {
    for (const Mdp::Outcome& outcome : decision->mdp.outcomes) size = std::max(size, std::abs(outcome.reward));
  } else if (const auto* regression = std::get_if<Regression>(&instance.problem.model)) {
    size = std::max(size, view(regression->y).cwiseAbs().maxCoeff());
  } else if (const WrittenProblem* written = instance.problem.written()) {
    size = std::max(size, written->field.largest_deviation);
  } else {
    size = std::max(size, 1.0);  // the size of the noise, in natural units
  }
  return size > 0 ? size : 1;
}

// Compiled code has the bits of the evaluator, so the choice between them, like the threads, changes only the time.
// The settings of a sweep share their code.
void run_trial(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings,
               std::int64_t replications, const std::vector<std::int64_t>& steps,
               const std::function<bool(std::int64_t, Eigen::MatrixXd)>& take) {
  constexpr std::uint64_t kSeed = 0x7472'6961'6c00;
  constexpr double kWorthCompiling = 0.01;  // seconds
  constexpr double kWorthThreads = 0.03;
  Settings brief = settings;
  brief.iterations = steps.back();
  brief.seed = kSeed;
  brief.precision = Precision::double_precision;
  std::vector<FittedAlgorithm> all_fitted{fitted};
  all_fitted[0].partner = -1;
  const Plan plan = make_plan(instance, std::move(all_fitted), brief);
  const double seconds = static_cast<double>(replications) * estimate_seconds(fitted, instance, steps.back());
  const std::unique_ptr<Simulator> simulator = make_simulator(
      plan, {Backend::cpu, cpu::instruction_sets().front(), seconds > kWorthThreads ? threads_of(settings) : 1},
      seconds > kWorthCompiling || fitted.is_swept ? cpu::Execution::compiled : cpu::Execution::evaluated);
  simulator->start({0, replications});
  for (std::int64_t done = 0; const std::int64_t n : steps) {
    simulator->advance(n - std::exchange(done, n) - 1);
    simulator->observe(1);
    Eigen::MatrixXd errors = view(simulator->snapshot(0).theta).reshaped(instance.problem.dimension(), replications);
    errors.colwise() -= view(instance.theta_star);
    if (!take(n, std::move(errors))) break;
  }
}

std::optional<TrialRun> trial_run(const Instance& instance, const FittedAlgorithm& fitted, const Settings& settings) {
  constexpr std::int64_t kReplications = 128;
  constexpr double kUsualSeconds = 0.02;
  constexpr double kMostSeconds = 1;
  const int d = instance.problem.dimension();
  const double step_seconds = kReplications * estimate_seconds(fitted, instance, 1) * (fitted.from_equations ? 8 : 1);
  // Every pair must be visited a few times.
  const double fewest = std::min(300.0 + 30 * d, static_cast<double>(settings.iterations));
  if (fewest * step_seconds + 1e-8 * kReplications * d > kMostSeconds) return std::nullopt;
  // An offset may only put an explosion off, so the trial outlasts it if it can.
  const double past_offset = std::min(3 * fitted.parameters.offset, 5 * kUsualSeconds / step_seconds);
  const std::int64_t length = std::min(
      settings.iterations, static_cast<std::int64_t>(std::max({fewest, past_offset, kUsualSeconds / step_seconds})));

  const double magnitude = magnitude_of(instance, initial_theta(instance.problem, settings));
  TrialRun trial{.seconds = step_seconds * static_cast<double>(length)};
  run_trial(instance, fitted, settings, kReplications, schedule(length, 4),
            [&](std::int64_t n, Eigen::MatrixXd errors) {
              trial.length = n;
              trial.final_mse = errors.squaredNorm() / kReplications;
              if (instance.rescaling) errors = instance.rescaling->basis.from_user * errors;
              const double factor = errors.allFinite() ? errors.cwiseAbs().maxCoeff() / magnitude : HUGE_VAL;
              if (factor > trial.growth) {
                trial.growth = factor;
                trial.peak_at = n;
              }
              return std::isfinite(factor);
            });
  return trial;
}

}  // namespace lyapsim
