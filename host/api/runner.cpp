#include "host/api/runner.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/api/background_theory.hpp"
#include "host/api/checks.hpp"
#include "host/api/cluster/leader.hpp"
#include "host/base/system/communicator.hpp"
#include "host/base/system/machine.hpp"
#include "host/base/text/remarks.hpp"
#include "host/base/text/wording.hpp"
#include "host/io/checkpoint_files/fingerprint.hpp"
#include "host/judge/comparison.hpp"
#include "host/judge/estimated_problem.hpp"
#include "host/judge/grid.hpp"
#include "host/judge/kolmogorov.hpp"
#include "host/judge/slowness.hpp"
#include "host/judge/target_error.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/model/problems/rescaling.hpp"
#include "host/simulate/controlled_simulator.hpp"
#include "host/simulate/cpu/parallel.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/gpu_trial.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/run_time.hpp"
#include "host/simulate/schedule.hpp"
#include "host/simulate/statistics/paired.hpp"
#include "lyapsim/output.hpp"

namespace lyapsim {
namespace {

constexpr double kSearchInRun = 0.4;    // nominal seconds for the advice on an algorithm
constexpr std::size_t kLargeGrid = 32;  // more settings get no advice, and on one problem may thin their theory

// A run with no root has measured its errors from 0, and only their mean and covariance mean anything.
void forget_solution(Result& result) {
  constexpr Estimate kUnknown{NAN, {NAN, NAN}};
  std::ranges::fill(result.problem.theta_star, NAN);
  result.problem.sampling_errors.reset();
  for (AlgorithmResult& algorithm : result.algorithms) {
    for (Checkpoint& checkpoint : algorithm.checkpoints) {
      checkpoint.mse = kUnknown;
      checkpoint.error_quantiles.clear();
    }
    if (algorithm.paired) algorithm.paired->mse_ratio = kUnknown;
    if (algorithm.comparison) algorithm.comparison->measured_rate.reset();
  }
}

}  // namespace

Runner::Runner(const Problem& problem, const Experiment& experiment, const Monitor& monitor, std::size_t problems)
    : problem_(problem),
      experiment_(experiment),
      monitor_(monitor),
      problems_(problems),
      result_{.version = std::string(version()), .settings = checked_settings(experiment)},
      instance_([&] {
        for (const std::string& warning : problem.definition().remarks.warnings) warn(warning);
        return Instance(problem.definition(), experiment, [&](const std::string& warning) { warn(warning); });
      }()),
      all_fitted_(fit_all(experiment.algorithms, instance_, experiment)) {
  result_.fingerprint = fingerprint_of(problem, experiment);
  result_.inputs = problem.definition().files;
  if (experiment.initial_theta.empty()) result_.settings.initial_theta = problem.definition().initial_theta;
  initial_theta(problem.definition(), result_.settings);
  if (const Identified* identified = identified_part(instance_)) {
    warn(
        fmt::format("{} All results are for the {} of {} directions of theta that the features identify, and theta* is "
                    "the shortest solution.",
                    identified->cause, identified->part.problem.dimension(), problem.dimension()));
  }
  for (const Algorithm& algorithm : experiment.algorithms) {
    if (!algorithm.definition().remark.empty()) warn(algorithm.definition().remark);
  }
  warn(idle_settings(all_fitted_, experiment));
  result_.settings.sampling = instance_.sampling;
  timing_.preparation = stopwatch_.seconds();
}

Budget Runner::budget() const {
  Budget budget = experiment_.full_theory ? Budget{HUGE_VAL, HUGE_VAL, HUGE_VAL} : Budget{};
  budget.bytes = std::min(budget.bytes, 0.8 * memory_limit());
  budget.seeks_optimum = budget.advises = problems_ * all_fitted_.size() <= kLargeGrid || experiment_.full_theory;
  return budget;
}

Result Runner::predict(const Budget& budget) {
  work_out_theory(schedule(experiment_), budget, monitor_);
  report_theory();
  return finish(stopwatch_.seconds());
}

std::unique_ptr<Simulator> Runner::start_backend(const Progress& progress, ProgressStore* store) {
  Settings& settings = result_.settings;
  result_.ranks = communicator_of(settings) != nullptr ? communicator_of(settings)->size : 1;
  ChosenGpu gpu =
      choose_backend(instance_, experiment_.algorithms, all_fitted_, settings, [&](const std::string& w) { warn(w); });
  result_.device = gpu.name;
  if (settings.precision == Precision::single_precision && settings.backend == Backend::cpu) {
    const bool chosen = experiment_.backend == Backend::cpu || !progress.ranges.empty();
    warn(chosen ? "On the CPU, single precision is the slower: it is there to check a GPU's results. A written rule "
                  "runs in doubles there."
                : "There is no GPU to use, so the run is in double precision, which is the faster on the CPU.");
    if (!chosen) settings.precision = Precision::double_precision;
  }
  if (const auto slow = slowness(instance_, experiment_, all_fitted_, settings.threads * result_.ranks);
      slow && settings.backend == Backend::cpu)
    warn(*slow);

  plan_ = gpu.plan ? std::move(gpu.plan) : std::make_unique<const Plan>(make_plan(instance_, all_fitted_, settings));
  const Plan& plan = *plan_;
  const Stopwatch of_control;
  control_ = control_for(instance_, plan, settings, [&](const std::string& task, double seconds) {
    if (monitor_.should_stop && monitor_.should_stop()) throw Interrupted("The run was stopped.");
    if (monitor_.on_theory) monitor_.on_theory(task, seconds);
  });
  timing_.theory = of_control.seconds();
  std::unique_ptr<Simulator> simulator =
      with_control(gpu.simulator ? std::move(gpu.simulator) : make_run_simulator(plan, settings), instance_, plan,
                   settings, control_);
  if (result_.ranks > 1)
    simulator = make_cluster_simulator(std::move(simulator), problem_, experiment_, settings,
                                       store != nullptr ? store->claim_folder() : std::nullopt);
  if (control_) warn(missing_controls(*control_, experiment_.algorithms));
  if (const std::string notice = simulator->notice(); !notice.empty()) warn(notice);
  timing_.startup = stopwatch_.seconds() - timing_.preparation - timing_.theory;
  return simulator;
}

Result Runner::run(Progress& progress, ProgressStore* store) {
  const double earlier_seconds = progress.seconds;
  Settings& settings = result_.settings;
  for (const FittedAlgorithm& fitted : all_fitted_) check_iterations(fitted, settings);
  result_.simulated = true;
  std::unique_ptr<Simulator> simulator = start_backend(progress, store);
  Monitor monitor = monitor_;
  Simulation simulation(*plan_, std::move(simulator), settings, progress, store, monitor);
  simulation.begin();

  Budget theory_budget = budget();
  theory_budget.seeks_optimum = false;
  if (!settings.full_theory) theory_budget.search_seconds = kSearchInRun;
  const auto theory = std::bind_front(&Runner::work_out_theory, this, progress.checkpoints, theory_budget);
  std::vector<bool> predicted(all_fitted_.size());
  const auto take_theory = [&] {
    report_theory();
    if (predictions_ && !thins_theory())
      warn(too_few_replications(predictions_->entries, settings, instance_.problem.dimension()));
    for (std::size_t a = 0; a < predicted.size(); ++a)
      predicted[a] = result_.algorithms[a].prediction.covariance.has_value();
  };
  const auto simulate = [&] {
    const Stopwatch stopwatch;
    simulation.run(predicted);
    timing_.simulation += stopwatch.seconds();
  };
  // A GPU leaves the cores free for theory. Its warnings come as soon as it is done, since they may end a long run.
  std::optional<BackgroundTheory> beside;
  const auto take_background = [&] {
    if (!result_.algorithms.empty()) return;
    beside->wait(monitor_);
    take_theory();
  };
  if (settings.backend == Backend::cuda && !thins_theory() &&
      instance_.problem.dimension() <= Simulation::kLargestUnpredicted) {
    beside.emplace(theory);
    monitor.on_progress = [&](double done, double total) {
      if (beside->is_done()) take_background();
      if (monitor_.on_progress) monitor_.on_progress(done, total);
    };
  } else {
    theory(monitor_);
    take_theory();
  }
  simulate();
  if (store != nullptr && beside && !beside->is_done()) write_progress(*store, monitor_);
  take_background();
  TargetError target(instance_, all_fitted_, settings, control_.get(), [&](const std::string& w) { warn(w); });
  for (std::int64_t wanted = 0; (wanted = target.replications_wanted(progress)) > settings.replications; simulate()) {
    settings.replications = wanted;
    simulation.begin();
  }
  const Stopwatch of_verdicts;
  const double theory_so_far = timing_.theory;
  cpu::in_parallel(std::ssize(all_fitted_), settings.threads, [&](std::int64_t a) {
    result_.algorithms[a].final_parameters = simulation.final_parameters(a);
    finish_checkpoints(a, progress);
    // The sums of a large grid take as much memory as its results do.
    if (store == nullptr) std::ranges::for_each(progress.records[a], &Record::forget_sums);
  });
  if (thins_theory()) work_out_thinned_theory(progress.checkpoints);
  for (std::size_t a = 0; a < all_fitted_.size(); ++a) conclude(a, progress);
  warn(left_out(result_, control_.get()));
  timing_.verdicts = of_verdicts.seconds() - (timing_.theory - theory_so_far);
  progress.seconds = earlier_seconds + stopwatch_.seconds();
  return finish(progress.seconds);
}

void Runner::warn(const std::string& warning) {
  if (monitor_.on_warning) monitor_.on_warning(warning);
  result_.warnings.push_back(warning);
}

void Runner::warn(const Warnings& warnings) {
  for (const std::string& warning : warnings) warn(warning);
}

void Runner::describe_problem() {
  const Problem::Definition& definition = instance_.problem;
  ProblemResult& problem = result_.problem = {.name = definition.name,
                                              .kind = definition.kind(),
                                              .dimension = definition.dimension(),
                                              .labels = definition.labels(),
                                              .theta_star = instance_.theta_star};
  problem.batch = instance_.batch;
  if (const DecisionProblem* decision = definition.decision()) {
    problem.discount = decision->mdp.discount;
    if (decision->mdp.averages_reward) problem.average_reward = decision->mdp.in_users_sign(decision->solution.rate);
    problem.lambda = decision->lambda;
    problem.objective = decision->mdp.objective;
    problem.states = decision->mdp.states;
    problem.values = decision->solution.values;
    for (const int state : decision->mdp.left_out_states()) problem.values[state] = NAN;
  }
  if (const WrittenProblem* written = definition.written()) {
    const FieldEstimates& field = written->field;
    if (written->has_matrices())
      problem.sampling_errors = {field.theta_error, field.mean_matrix_error, field.long_run_error, field.relative_error,
                                 field.samples};
    problem.equations = written->source.text;
  }
}

void Runner::work_out_theory(const std::vector<std::int64_t>& checkpoints, const Budget& budget,
                             const Monitor& monitor) {
  describe_problem();
  if (experiment_.no_theory) return;
  const Stopwatch stopwatch;
  predictions_.emplace(instance_, experiment_.algorithms, all_fitted_, result_.settings, budget, monitor);
  predictions_->describe(result_.problem);
  std::vector<std::size_t> all(all_fitted_.size());
  std::iota(all.begin(), all.end(), 0);
  if (!thins_theory()) predictions_->predict(all, checkpoints);
  timing_.theory += stopwatch.seconds();
}

bool Runner::thins_theory() const {
  return result_.simulated && all_fitted_.size() > kLargeGrid && !experiment_.full_theory && !experiment_.no_theory &&
         instance_.problem.dimension() <= Simulation::kLargestUnpredicted;
}

void Runner::work_out_thinned_theory(const std::vector<std::int64_t>& checkpoints) {
  constexpr double kLeastSeconds = 8;
  const Stopwatch stopwatch;
  const Settings& settings = result_.settings;
  double of_run = 0;
  for (const FittedAlgorithm& fitted : all_fitted_)
    of_run += static_cast<double>(settings.replications) * estimate_seconds(fitted, instance_, settings.iterations);
  predictions_.value().predict(order_for_theory(result_), checkpoints,
                               std::max(kLeastSeconds / static_cast<double>(problems_), of_run / 10));
  take_predictions();
  warn(too_few_replications(predictions_->entries, settings, instance_.problem.dimension()));
  timing_.theory += stopwatch.seconds();
}

void Runner::report_theory() {
  const WrittenProblem* written = instance_.problem.written();
  if (!predictions_) {
    const bool has_root = written == nullptr || written->field.has_root;
    const Diagnosis why{has_root ? Obstacle::not_asked : written->obstacle().value()};
    result_.problem.reason = text_of(why);
    if (!has_root && !written->has_no_root) warn(result_.problem.reason);
    for (const FittedAlgorithm& fitted : all_fitted_)
      unpredicted_.push_back(Predictions::Entry::left_out(fitted, why.obstacle));
    return describe_algorithms();
  }
  if (predictions_->ties && !std::ranges::all_of(all_fitted_, &FittedAlgorithm::has_own_path))
    warn(*predictions_->ties);
  const bool was_asked_for =
      experiment_.counts_episodes || instance_.orders_rows() || (written != nullptr && written->has_no_root);
  if (!result_.problem.reason.empty() && !was_asked_for) warn(result_.problem.reason);
  if (written != nullptr && result_.problem.optimal_covariance) {
    if (const auto doubt = doubt_about_solution(*written, *result_.problem.optimal_covariance, experiment_.iterations))
      warn(*doubt);
  }
  describe_algorithms();
  if (!thins_theory()) take_predictions();
}

void Runner::describe_algorithms() {
  for (std::size_t a = 0; a < all_fitted_.size(); ++a) {
    const Algorithm::Definition& algorithm = experiment_.algorithms[a].definition();
    result_.algorithms.push_back({algorithm.label, std::string(algorithm.rule.name), algorithm.given.numbers,
                                  algorithm.given.texts, entry_of(a).prediction});
    if (!algorithm.script) continue;
    result_.algorithms[a].rule = algorithm.script->source.name;
    for (const auto& [name, value] : all_fitted_[a].from_equations->parameters) {
      if (algorithm.text_of(name).empty()) result_.algorithms[a].parameters[name] = value;
    }
    result_.algorithms[a].equations = algorithm.script->source.text;
  }
}

// What several algorithms have in common is said once.
void Runner::take_predictions() {
  std::vector<Remark> remarks;
  for (std::size_t a = 0; a < all_fitted_.size(); ++a) {
    const auto& [prediction, compared, circumstances, remedy, standardising, keeps_samples] = entry_of(a);
    if (prediction.diagnosis && prediction.diagnosis->obstacle == Obstacle::thinned) continue;
    result_.algorithms[a].prediction = prediction;
    const bool is_news = prediction.reason != result_.problem.reason && !experiment_.counts_episodes;
    const std::string reason = is_news ? prediction.reason : "";
    const std::string trouble =
        joined(circumstances.explosion ? circumstances.explosion->sentence : "", joined(standardising, remedy));
    remarks.push_back({result_.algorithms[a].label, joined(reason, trouble)});
    result_.algorithms[a].prediction.reason = joined(prediction.reason, trouble);
  }
  warn(lines_of(merged_sentences(remarks)));
}

void Runner::finish_checkpoints(std::size_t a, const Progress& progress) {
  const Settings& settings = result_.settings;
  AlgorithmResult& algorithm = result_.algorithms[a];
  const DecisionProblem* decision = instance_.problem.decision();
  Record::Extras extras{algorithm.prediction.scaling_exponent, decision != nullptr && decision->mdp.most_actions() > 1,
                        static_cast<std::size_t>(settings.trajectories)};
  if (const RuleEquations* written = all_fitted_[a].from_equations.get()) {
    extras.from_equations = true;
    for (const auto& [name, shape] : written->measures)
      extras.measures.push_back({name, std::vector<double>(shape.size())});
    extras.shares = written->shares;
  }
  extras.control_covariances = covariances_of(control_.get(), a);
  std::vector<Checkpoint>& checkpoints = algorithm.checkpoints;
  for (std::size_t k = 0; k < progress.checkpoints.size(); ++k) {
    Checkpoint& checkpoint = checkpoints.emplace_back(progress.records[a][k].finish(progress.checkpoints[k], extras));
    if (control_ && !checkpoint.controlled) checkpoint.controlled = {checkpoint.error};
  }
}

void Runner::conclude(std::size_t a, const Progress& progress) {
  const Settings& settings = result_.settings;
  AlgorithmResult& algorithm = result_.algorithms[a];
  std::vector<Checkpoint>& checkpoints = algorithm.checkpoints;
  if (algorithm.prediction.covariance && algorithm.prediction.bias) {
    cpu::in_parallel(std::ssize(checkpoints), settings.threads, [&](std::int64_t k) {
      checkpoints[k].kolmogorov = progress.records[a][k].kolmogorov(checkpoints[k], algorithm.prediction);
    });
    if (std::optional<Kolmogorov>& last = checkpoints.back().kolmogorov) last->rate = kolmogorov_rate(checkpoints);
  }
  if (a > 0)
    algorithm.paired = paired_comparison(algorithm, result_.algorithms[0], instance_.theta_star, settings.replications);
  if (all_fitted_[a].partner >= 0) algorithm.coupled_to = result_.algorithms[all_fitted_[a].partner].label;
  algorithm.comparison = compare(instance_, settings, entry_of(a), algorithm, [&](Comparison& comparison) {
    return predictions_ ? predictions_->advice_on(a, comparison) : "";
  });
}

Result Runner::finish(double seconds) {
  const auto restore_sign = [&](std::vector<double>& values) { instance_.problem.flip_if_cost(values); };
  restore_sign(result_.problem.theta_star);
  restore_sign(result_.problem.values);
  for (AlgorithmResult& algorithm : result_.algorithms) {
    if (algorithm.prediction.bias) restore_sign(*algorithm.prediction.bias);
    if (algorithm.prediction.step_bias) restore_sign(*algorithm.prediction.step_bias);
    if (algorithm.prediction.at_n) restore_sign(algorithm.prediction.at_n->mean_error);
    for (ExactMoments& moments : algorithm.prediction.finite_n) restore_sign(moments.mean_error);
    for (Checkpoint& checkpoint : algorithm.checkpoints) {
      restore_sign(checkpoint.mean_error);
      restore_sign(checkpoint.trajectories.values);
    }
    restore_sign(algorithm.final_parameters.values);
  }
  if (const WrittenProblem* written = instance_.problem.written(); written != nullptr && !written->field.has_root)
    forget_solution(result_);
  result_.settings.cluster = nullptr;
  result_.seconds = seconds;
  result_.timing = timing_;
  return std::move(result_);
}

}  // namespace lyapsim
