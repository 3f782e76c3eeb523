#include "host/analysis/forecast.hpp"

#include <algorithm>

#include "host/analysis/estimated_problem.hpp"
#include "host/analysis/identified_rule.hpp"
#include "host/linear_algebra/dense.hpp"
#include "host/problems/rescaling.hpp"
#include "host/simulation/make_plan.hpp"
#include "host/text/wording.hpp"
#include "host/theory/rare_samples.hpp"
#include "host/theory/ties.hpp"
#include "host/theory/written_prediction.hpp"

namespace lyapsim {

Forecast::Forecast(const Instance& instance, const std::vector<Algorithm>& algorithms,
                   const std::vector<FittedAlgorithm>& all_fitted, const Settings& settings, const Budget& budget,
                   const Monitor& monitor)
    : entries(algorithms.size()),
      instance_(instance),
      algorithms_(algorithms),
      all_fitted_(all_fitted),
      settings_(settings),
      budget_(budget),
      stopwatch_([this, &monitor](const std::string& task, double seconds) {
        if (!stoppable_) return;
        if (monitor.should_stop && monitor.should_stop()) throw Interrupted("The run was stopped.");
        if (monitor.on_theory) monitor.on_theory(task.empty() ? "the optimal covariance" : task, seconds);
      }),
      predictor_(instance, settings.iterations, budget, stopwatch_),
      advisor_(instance, settings, predictor_, budget, stopwatch_) {
  const Theory& theory = predictor_.rescaled();
  ties = real_ties(theory.linear().instance, theory.optimal());
  if (ties) advisor_.distrust_linearisation();
  if (const std::optional<RareSamples> rare = lyapsim::rare_samples(theory.linear(), settings.iterations)) {
    const bool avoidable = rare->pair && instance.chain.sampling == Sampling::online &&
                           settings.iterations / instance.problem.dimension() >= 1000;
    if (rare->enough_at > 5 * static_cast<double>(settings.iterations)) advisor_.distrust_linearisation();
    rare_pair_ = rare->pair;
    rare_samples = {
        rare->sentence, rare->enough_at,
        avoidable ? fmt::format("With {}, all pairs are visited equally often.", spelled("sampling", "iid")) : ""};
  }
}

void Forecast::describe(ProblemResult& problem) {
  predictor_.rescaled().describe(problem);
  problem_ = &problem;
}

void Forecast::begin(const std::string& task, std::size_t a, double most_seconds) {
  const double left = budget_.seconds - stopwatch_.seconds();
  stopwatch_.begin(task + " of " + algorithms_[a].label(),
                   std::min(a + 1 == algorithms_.size() ? left : left / 2, most_seconds));
}

void Forecast::predict(const std::vector<std::int64_t>& checkpoints, const std::vector<MomentAllowance>& allowances) {
  std::vector<Predictor::WithTheory> subject;
  std::vector<Prediction> predictions;
  for (std::size_t a = 0; a < all_fitted_.size(); ++a) {
    begin("the limit", a);
    subject.push_back(predictor_.with_theory(all_fitted_[a]));
    predictions.push_back(all_fitted_[a].is_users() ? Prediction{} : subject[a].theory.predict(subject[a].algorithm));
  }
  for (std::size_t a = 0; a < all_fitted_.size(); ++a) {
    auto& [theory, fitted] = subject[a];
    const double seconds = std::min(allowances[a].seconds, budget_.seconds);
    if (fitted.is_users()) {
      predict_users_rule(a, {checkpoints, {}, settings_.tolerance, seconds, budget_});
      continue;
    }
    entries[a].keeps_samples = keeps_samples(fitted);
    // A run of a rule that is linearised and biased is not judged by how soon it reaches its limit.
    const Prediction& limit = predictions[a];
    const bool with_settling =
        budget_.search_seconds > 0 || !limit.linearised || !limit.bias || view(*limit.bias).isZero(0);
    // An estimate can be off, and a result should not depend on the clock unless it is far off.
    begin("the moments at finite n", a, 5 * seconds);
    add_finite_n(theory, fitted,
                 {checkpoints, initial_error(instance_, settings_, subject[a]), settings_.tolerance, seconds, budget_,
                  with_settling, false, allowances[a].exact_seconds},
                 stopwatch_, predictions[a]);
  }
  for (std::size_t a = 0; a < all_fitted_.size(); ++a) {
    if (!all_fitted_[a].is_users()) {
      if (budget_.search_seconds > 0) {
        begin("the best parameter", a, 5 * budget_.search_seconds);
        subject[a].theory.add_optimum(subject[a].algorithm, predictions[a]);
      }
      entries[a].prediction = Predictor::for_user(subject[a], predictions[a]);
      entries[a].compared = predictor_.for_comparison(subject[a], std::move(predictions[a]));
    }
    allow_for_sampling(a);
    begin("the greedy actions", a);
    add_circumstances(a);
    advise(a, entries[a].prediction);
  }
  stoppable_ = false;  // what follows a run must not cost its results
}

WrittenPrediction Forecast::predict_on_identified_part(std::size_t a, const std::vector<double>& start,
                                                       const FiniteRequest& request) {
  const std::optional<FittedAlgorithm> fitted = fit_to_identified_part(algorithms_[a], instance_);
  if (!fitted) {
    const std::string reason =
        "With dependent features, theory covers a written rule only if it treats all directions of theta alike, and "
        "this one does not. Remove those features to get a prediction.";
    return {{.reason = reason,
             .scaling_exponent = all_fitted_[a].written->scaling,
             .finite_n_reason = reason,
             .at_n_reason = reason}};
  }
  const Predictor::WithTheory subject = predictor_.with_theory(*fitted);
  const Theory& theory = subject.theory;
  ProblemResult part{.reason = problem_->reason};
  if (theory.available()) {
    part = {.mean_matrix = to_matrix(theory.field().A),
            .noise_covariance = to_matrix(theory.noise().long_run),
            .optimal_covariance = to_matrix(theory.optimal())};
  }
  WrittenPrediction found = predict_written(theory.linear().instance, part, *fitted->written,
                                            theory.basis.from_user(start), request, stopwatch_);
  found.prediction = Predictor::for_user(subject, std::move(found.prediction));
  return found;
}

void Forecast::predict_users_rule(std::size_t a, const FiniteRequest& request) {
  begin("the moments", a);
  std::vector<double> start = initial_theta(instance_.problem, settings_);
  instance_.problem.flip_if_cost(start);
  WrittenPrediction found =
      identified_part(instance_) != nullptr
          ? predict_on_identified_part(a, start, request)
          : predict_written(instance_, *problem_, *all_fitted_[a].written, start, request, stopwatch_);
  if (found.loses_memory && found.lasting && instance_.problem.written() == nullptr) {
    withhold(found.prediction,
             "The rule keeps each sample's matrix with a weight that lasts, and with lambda above 0 the trace "
             "correlates those matrices. Theory does not follow that for a written rule, so there is no prediction.");
  }
  Entry& entry = entries[a] = {found.prediction, predictor_.for_comparison(found.prediction)};
  entry.keeps_samples = found.lasting;
  entry.circumstances.curved = found.curved;
  entry.circumstances.unknown_step_bias = found.loses_memory && instance_.problem.written() == nullptr;
  for (int k = 0; found.mean_error > 0 && k < problem_->dimension; ++k)
    entry.circumstances.mean_errors.push_back(3 * found.mean_error *
                                              std::sqrt(problem_->optimal_covariance.value()(k, k)));
}

// A written problem has no coordinates but the user's.
void Forecast::allow_for_sampling(std::size_t a) {
  const WrittenProblem* problem = instance_.problem.written();
  if (problem == nullptr || !problem_->optimal_covariance) return;
  Entry& entry = entries[a];
  allow_for_estimates(*problem, *problem_->optimal_covariance, all_fitted_[a], entry.keeps_samples, entry.prediction,
                      entry.circumstances);
  entry.compared = entry.prediction;
}

// An average's actions are chosen by its inner run, whose spread is wider.
Prediction Forecast::acting_iterate(std::size_t a) {
  const Prediction& own = entries[a].compared;
  const Linearisation& linear = predictor_.rescaled().linear();
  if (!all_fitted_[a].declared().averaged || linear.exact || linear.curved())
    return {.covariance = own.covariance, .bias = own.bias, .scaling_exponent = own.scaling_exponent};
  if (all_fitted_[a].parameters.exponent == 0)
    return {.covariance = own.increment_covariance, .bias = own.bias, .scaling_exponent = 0};
  FittedAlgorithm inner = all_fitted_[a];
  Rule unaveraged = *inner.rule;
  unaveraged.dynamics.averaged = false;
  inner.rule = inner.runs_as = &unaveraged;
  const Predictor::WithTheory subject = predictor_.with_theory(inner);
  return predictor_.for_comparison(subject, subject.theory.predict(subject.algorithm));
}

void Forecast::add_circumstances(std::size_t a) {
  auto& [prediction, compared, known, remedy, lasting] = entries[a];
  const Linearisation& linear = predictor_.rescaled().linear();
  const FittedAlgorithm& fitted = all_fitted_[a];
  const double exponent = fitted.parameters.exponent;
  if (compared.covariance) {
    if (const auto tied = real_ties(linear.instance, view(*compared.covariance))) known.ties = {*tied};
    if (const auto near = near_ties(linear.instance, acting_iterate(a), settings_.iterations))
      known.near_ties = {near->sentence, near->cleared_at};
  }
  const std::string on_actions =
      known.near_ties ? known.near_ties->sentence : (known.ties ? known.ties->sentence : ties.value_or(""));
  prediction.caveat = compared.caveat = joined(prediction.caveat, on_actions);
  // A constant step keeps its noise, so that where actions are close, the largest of their values stays too high.
  if (exponent == 0 && (known.ties || known.near_ties) && prediction.bias && view(*prediction.bias).isZero(0)) {
    prediction.bias = compared.bias = std::nullopt;
    prediction.caveat = compared.caveat =
        joined(prediction.caveat, "With a constant step that leaves a bias, of a size that is not known.");
  }
  known.rare_samples = rare_samples;
  known.rare_pair = rare_pair_;
  known.estimates_matrix =
      fitted.running().estimates_matrix() || (fitted.is_users() && fitted.written->reads_jacobian && !lasting);
  known.curved = known.curved || linear.curved();
  const auto* system = std::get_if<LinearSystem>(&instance_.problem.model);
  known.random_matrices = system == nullptr || system->A.size() > 1;
  known.lasting_step_bias = fitted.declared().averaged && exponent <= 0.5;
  const bool independent_is_possible =
      instance_.problem.decision() == nullptr || instance_.problem.decision()->lambda == 0;
  if (fitted.is_users() && exponent > 0) return;  // its bias may be its own doing
  if (linear.curved()) {
    known.bias_remedy = fmt::format("The bias comes from the curvature of {}, and falls in proportion to the gain.",
                                    instance_.problem.written() != nullptr ? "the mean of f" : "the loss");
  } else if (linear.modes() > 1 && independent_is_possible) {
    known.bias_remedy = fmt::format("Independent samples ({}) have no such bias.", spelled("sampling", "iid"));
  }
}

void Forecast::advise(std::size_t a, Prediction& prediction) {
  using enum PredictionStatus;
  const Algorithm& algorithm = algorithms_[a];
  Entry& entry = entries[a];
  if (stopwatch_.seconds() > budget_.seconds) return;
  begin("other parameters", a, 5 * std::max(budget_.search_seconds, Budget{}.search_seconds));
  entry.circumstances.explosion = advisor_.explosion(algorithm, prediction);
  if (all_fitted_[a].is_users()) return;  // only its author knows what its parameters mean
  if (instance_.problem.written() != nullptr && prediction.status == unknown) return;
  entry.circumstances.explodes_far_from_solution = advisor_.momentum_meets_greedy_policy(all_fitted_[a]);
  const bool fails = prediction.status == infinite || prediction.status == unstable || entry.circumstances.explosion;
  const bool lags =
      prediction.settling ? prediction.settling->iteration > static_cast<double>(settings_.iterations) : false;
  if (fails || lags || prediction.status == unknown) entry.remedy = advisor_.on_standardising(algorithm);
  if (fails) {
    const std::optional<Suggestion> found = advisor_.remedy(algorithm, prediction);
    if (found) {
      prediction.suggested = found->specification;
      if (prediction.stable_zeta && found->same_rule) prediction.stable_zeta = found->same_rule->zeta;
    }
    entry.remedy = joined(entry.remedy, found ? found->sentence : "");
    if (prediction.optimum && found && found->same_rule && !prediction.covariance) {
      prediction.recommended = found->specification;
      return;
    }
  }
  if (const std::optional<Suggestion> found = advisor_.improvement(algorithm, prediction))
    prediction.recommended = found->specification;
}

void Forecast::add_remedies(std::size_t a, Comparison& comparison) {
  const Entry& entry = entries[a];
  if (comparison.verdict == Verdict::agrees || comparison.verdict == Verdict::inconclusive) return;
  comparison.sentence = joined(comparison.sentence, entry.remedy);
  comparison.suggested = entry.prediction.suggested;
  const bool from_first_steps = comparison.cause == Cause::slow_start || comparison.cause == Cause::heavy_tail;
  if (!from_first_steps || !comparison.suggested.empty() || all_fitted_[a].is_users()) return;
  stopwatch_.begin("other parameters", 5 * Budget{}.search_seconds);
  if (const std::optional<Suggestion> found = advisor_.quicker(algorithms_[a], entry.prediction)) {
    comparison.suggested = found->specification;
    comparison.sentence = joined(comparison.sentence, found->sentence);
  }
}

}  // namespace lyapsim
