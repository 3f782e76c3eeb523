#include "host/judge/predictions.hpp"

#include <algorithm>

#include "host/base/linear_algebra/dense.hpp"
#include "host/base/linear_algebra/units.hpp"
#include "host/base/text/wording.hpp"
#include "host/judge/estimated_problem.hpp"
#include "host/judge/explosion.hpp"
#include "host/judge/identified_rule.hpp"
#include "host/judge/standardising.hpp"
#include "host/model/problems/rescaling.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/run_time.hpp"
#include "host/theory/linearising/rare_samples.hpp"
#include "host/theory/linearising/ties.hpp"

namespace lyapsim {

Predictions::Entry Predictions::Entry::left_out(const FittedAlgorithm& fitted, Obstacle why) {
  Prediction none{.scaling_exponent = fitted.scaling_exponent()};
  withhold(none, {why}, PredictionStatus::skipped);
  return {none, none};
}

Predictions::Predictions(const Instance& instance, const std::vector<Algorithm>& algorithms,
                         const std::vector<FittedAlgorithm>& all_fitted, const Settings& settings, const Budget& budget,
                         const Monitor& monitor)
    : instance_(instance),
      algorithms_(algorithms),
      all_fitted_(all_fitted),
      settings_(settings),
      budget_(budget),
      allowance_([this, &monitor](const std::string& task, double seconds) {
        if (!stoppable_) return;
        if (monitor.should_stop && monitor.should_stop()) throw Interrupted("The run was stopped.");
        if (monitor.on_theory) monitor.on_theory(task.empty() ? "the optimal covariance" : task, seconds);
      }),
      coordinates_(instance, settings.iterations, budget, allowance_),
      advisor_(instance, settings, coordinates_, budget, allowance_) {
  for (const FittedAlgorithm& fitted : all_fitted) entries.push_back(Entry::left_out(fitted, Obstacle::thinned));
  const Theory& theory = coordinates_.rescaled();
  ties = real_ties(theory.linear().instance, theory.optimal());
  if (ties) advisor_.distrust_linearisation();
  if (instance.takes_many()) return;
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

void Predictions::describe(ProblemResult& problem) {
  coordinates_.rescaled().describe(problem);
  problem_ = &problem;
}

void Predictions::begin(const std::string& task, std::size_t a, double seconds) {
  allowance_.begin(task + " of " + algorithms_[a].label(), seconds);
}

// Accuracy may cost a tenth of what the default run would, whatever the run's own replications and hardware.
FiniteRequest Predictions::request_for(std::size_t a, const std::vector<std::int64_t>& checkpoints) const {
  const double run =
      static_cast<double>(Settings{}.replications) * estimate_seconds(all_fitted_[a], instance_, settings_.iterations);
  // A written rule's moments give its limit too.
  const double seconds = std::max(run / 10, all_fitted_[a].is_written() ? 3.0 : 1.0);
  return {checkpoints, settings_.tolerance, settings_.full_theory ? HUGE_VAL : std::min(seconds, Budget{}.seconds / 4),
          budget_};
}

Advisor& Predictions::advisor_for(const std::string& task, double seconds) {
  allowance_.begin(task, seconds);
  return advisor_;
}

void Predictions::predict(const std::vector<std::size_t>& order, const std::vector<std::int64_t>& checkpoints,
                          double seconds) {
  constexpr double kTrialSeconds = 0.02;  // for a trial run of an algorithm's first steps
  constexpr std::size_t kFewest = 12;
  for (std::size_t done = 0; const std::size_t a : order) {
    if (done++ >= kFewest && allowance_.total() > seconds) break;
    allowance_.count(kTrialSeconds);
    entries[a] = {};
    all_fitted_[a].is_written() ? predict_written_rule(a, checkpoints) : predict_built_in_rule(a, checkpoints);
  }
  stoppable_ = false;  // what follows a run must not cost its results
}

void Predictions::predict_built_in_rule(std::size_t a, const std::vector<std::int64_t>& checkpoints) {
  begin("the limit", a, budget_.seconds);
  TheoryCoordinates::WithTheory subject = coordinates_.with_theory(all_fitted_[a]);
  auto& [theory, fitted] = subject;
  Prediction own = theory.predict(fitted);
  // A run of a rule that is linearised and biased is not judged by how soon it reaches its limit.
  const bool with_settling = !own.linearised || !own.bias || view(*own.bias).isZero(0);
  begin("the moments at finite n", a, budget_.seconds / 3);
  add_finite_n(theory, fitted,
               {request_for(a, checkpoints), initial_error(instance_, settings_, subject), with_settling}, allowance_,
               own);
  begin("the edge of stability", a, budget_.seconds);
  if (own.status != PredictionStatus::skipped && hangs_on_estimates(theory, fitted, allowance_))
    withhold(own, {Obstacle::near_edge});
  if (budget_.seeks_optimum) {
    begin("the best parameter", a, 2 * budget_.search_seconds);
    theory.add_optimum(fitted, own);
  }
  Entry& entry = entries[a] = {TheoryCoordinates::for_user(subject, own), coordinates_.for_comparison(subject, own)};
  entry.keeps_samples = keeps_samples(fitted);
  allow_for_sampling(a);
  add_circumstances(a);
  advise(a);
  if (instance_.problem.written() == nullptr) return;
  const Pilot pilot(instance_, all_fitted_[a], settings_, allowance_);
  check_by_pilot(a, pilot, [&] { return advisor_.claim_of(all_fitted_[a], pilot); });
}

void Predictions::predict_written_rule(std::size_t a, const std::vector<std::int64_t>& checkpoints) {
  begin("the moments", a, budget_.seconds);
  Entry& entry = entries[a];
  entry.prediction.scaling_exponent = all_fitted_[a].from_equations->scaling;
  const bool has_part = identified_part(instance_) != nullptr;
  const std::optional<FittedAlgorithm> on_part =
      has_part ? fit_to_identified_part(algorithms_[a], instance_) : std::nullopt;
  const std::optional<TheoryCoordinates::WithTheory> part =
      on_part ? std::optional(coordinates_.with_theory(*on_part)) : std::nullopt;
  if (const Theory& theory = part ? part->theory : coordinates_.rescaled();
      !theory.available() || (has_part && !part)) {
    withhold(entry.prediction,
             theory.available() ? Diagnosis{Obstacle::dependent_features} : theory.why_unavailable().diagnosis.value());
    entry.compared = entry.prediction;
    add_circumstances(a);
    return advise(a);
  }
  std::vector<double> start = initial_theta(instance_.problem, settings_);
  instance_.problem.flip_if_cost(start);
  const FiniteRequest request = request_for(a, checkpoints);
  WrittenTheory theory(part ? part->theory.linear().instance : instance_,
                       part ? part->theory.moments() : coordinates_.rescaled().moments_for_user(),
                       *(on_part ? *on_part : all_fitted_[a]).from_equations, request, allowance_);
  const Pilot pilot(instance_, all_fitted_[a], settings_, allowance_);
  WrittenPrediction found = theory.predict(part ? part->theory.basis.from_user(start) : start, pilot.steps());
  theory.add_increments(found.prediction);
  if (part) found.prediction = TheoryCoordinates::for_user(*part, std::move(found.prediction));
  const bool follows_trace = found.loses_memory && instance_.problem.written() == nullptr;
  if (follows_trace && found.lasting)
    withhold(found.prediction, {Obstacle::correlated_matrices, {}, "the eligibility trace"});

  entry = {found.prediction, coordinates_.for_comparison(found.prediction)};
  entry.keeps_samples = found.lasting;
  entry.circumstances.curved = found.curved;
  entry.circumstances.unknown_step_bias = follows_trace || (found.acts && entry.prediction.scaling_exponent < 1);
  if (const std::optional<Diagnosis>& why = entry.prediction.at_n_diagnosis;
      why && why->obstacle == Obstacle::policy_spread)
    entry.circumstances.near_ties = {wording_of(*why).why};
  const Eigen::VectorXd mean_errors = found.mean_error * deviations_of(view(problem_->optimal_covariance.value()));
  if (found.mean_error > 0) entry.circumstances.mean_errors = to_vector(3 * mean_errors);
  allow_for_sampling(a);
  add_circumstances(a);
  advise(a);
  if (!found.needs_pilot) return;
  check_by_pilot(a, pilot, [&] {
    Pilot::Claim claim{found.probes, [&] { return theory.errors_from_solution(pilot.steps()); }, mean_errors.norm(), 0,
                       found.rarest};
    add_sampling_errors(instance_, claim);
    // Many samples leave a built-in rule with the limit that it has on one, which is the claim that a run tests.
    const Algorithm::Definition& own = algorithms_[a].definition();
    if (!own.script && own.parameters.exponent > 0 && instance_.takes_many() && instance_.problem.written() == nullptr)
      claim.from_solution = [] { return Pilot::Errors(); };
    return claim;
  });
}

void Predictions::check_by_pilot(std::size_t a, const Pilot& pilot, const std::function<Pilot::Claim()>& make_claim) {
  Entry& entry = entries[a];
  Prediction& p = entry.prediction;
  const bool has_limit = p.status == PredictionStatus::finite || p.status == PredictionStatus::infinite;
  if (p.at_n ? p.at_n->exact : !has_limit) return;
  begin("the pilot run", a, budget_.seconds);
  Pilot::Claim claim = make_claim();
  // Ties keep a run off a limit that the result already says is not the true one.
  if (entry.circumstances.ties || entry.circumstances.near_ties) claim.from_solution = [] { return Pilot::Errors(); };
  const std::pair advice(p.suggested, p.suggested_error);
  pilot.check(claim, p);
  std::tie(p.suggested, p.suggested_error) = advice;
  entry.compared = coordinates_.for_comparison(p);
}

// A written problem has no coordinates but the user's.
void Predictions::allow_for_sampling(std::size_t a) {
  const WrittenProblem* problem = instance_.problem.written();
  if (problem == nullptr || !problem_->optimal_covariance) return;
  Entry& entry = entries[a];
  allow_for_estimates(*problem, *problem_, all_fitted_[a], entry.keeps_samples, entry.prediction, entry.circumstances);
  if (entry.prediction.increment_covariance && entry.prediction.increment_covariance->trace() > 0 &&
      noise_depends_on_step(instance_, settings_))
    drop_increments(entry.prediction, "the problem's states may make its noise differ from step to step.");
  entry.compared = entry.prediction;
}

// An average's actions are chosen by its inner run, whose spread is wider.
Prediction Predictions::acting_iterate(std::size_t a) {
  const Prediction& own = entries[a].compared;
  const Linearisation& linear = coordinates_.rescaled().linear();
  if (!all_fitted_[a].declared().averaged || linear.exact || linear.curved())
    return {.covariance = own.covariance, .bias = own.bias, .scaling_exponent = own.scaling_exponent};
  if (all_fitted_[a].parameters.exponent == 0)
    return {.covariance = own.increment_covariance, .bias = own.bias, .scaling_exponent = 0};
  FittedAlgorithm inner = all_fitted_[a];
  Rule unaveraged = *inner.rule;
  unaveraged.dynamics.averaged = false;
  inner.rule = inner.runs_as = &unaveraged;
  const TheoryCoordinates::WithTheory subject = coordinates_.with_theory(inner);
  return coordinates_.for_comparison(subject, subject.theory.predict(subject.algorithm));
}

void Predictions::add_circumstances(std::size_t a) {
  auto& [prediction, compared, known, remedy, standardising, lasting] = entries[a];
  const Linearisation& linear = coordinates_.rescaled().linear();
  const FittedAlgorithm& fitted = all_fitted_[a];
  const double exponent = fitted.parameters.exponent;
  known.random_matrices = !instance_.problem.has_fixed_matrix();
  // What is known of θ* and of the problem's own sampling says nothing of a rule that acts.
  if (fitted.has_own_path() &&
      (instance_.acting.counts_episodes || !prediction.bias || !view(*prediction.bias).isZero(0)))
    return;
  begin("the greedy actions", a, budget_.seconds);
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
  if (!fitted.has_own_path()) known.rare_samples = rare_samples;
  known.rare_pair = rare_pair_;
  known.estimates_matrix =
      fitted.running().estimates_matrix() || (fitted.is_written() && fitted.from_equations->reads_jacobian && !lasting);
  known.curved = known.curved || linear.curved();
  known.lasting_step_bias = fitted.is_written() || (fitted.declared().averaged && exponent <= 0.5);
  const bool independent_is_possible =
      instance_.problem.decision() == nullptr || instance_.problem.decision()->lambda == 0;
  if (fitted.is_written() && exponent > 0) return;  // its bias may be its own doing
  if (linear.curved()) {
    known.bias_remedy = fmt::format("A smaller gain lessens the bias, which comes from the curvature of {}.",
                                    instance_.problem.written() != nullptr ? "the mean of f" : "the loss");
  } else if (linear.modes() > 1 && independent_is_possible) {
    known.bias_remedy = fmt::format("Independent samples ({}) have no such bias.", spelled("sampling", "iid"));
  }
}

// Each candidate of a written rule costs a whole prediction.
double Predictions::search_seconds(std::size_t a) const {
  return all_fitted_[a].is_written() ? std::max(budget_.search_seconds, Budget{}.search_seconds)
                                     : budget_.search_seconds;
}

void Predictions::advise(std::size_t a) {
  using enum PredictionStatus;
  const Algorithm& algorithm = algorithms_[a];
  Entry& entry = entries[a];
  Prediction& prediction = entry.prediction;
  begin("other parameters", a, search_seconds(a));
  // With no root, an error has no size to grow beyond.
  if (lacks_root(prediction.diagnosis)) return;
  if (instance_.acting.counts_episodes) return;
  entry.circumstances.explosion = explosion(instance_, all_fitted_[a], settings_, prediction);
  if (!budget_.advises || !advisor_.can_tune(algorithm)) return;
  if (instance_.problem.written() != nullptr && prediction.status == unknown) return;
  entry.circumstances.explodes_far_from_solution = momentum_meets_greedy_policy(instance_, all_fitted_[a]);
  const bool fails = prediction.status == infinite || prediction.status == unstable || entry.circumstances.explosion;
  const bool lags =
      prediction.settling ? prediction.settling->iteration > static_cast<double>(settings_.iterations) : false;
  if (fails || lags || prediction.status == unknown) entry.standardising = on_standardising(instance_, all_fitted_[a]);
  if (fails) {
    const std::optional<Suggestion> found = advisor_.remedy(algorithm, prediction);
    if (found) {
      prediction.suggested = found->specification;
      prediction.suggested_error = found->error;
      if (prediction.stable_zeta && found->same_rule) prediction.stable_zeta = found->same_rule->zeta;
    }
    entry.remedy = found ? found->sentence : left_to_predict(a);
    if (prediction.optimum && found && found->same_rule && !prediction.covariance) {
      prediction.recommended = found->specification;
      return;
    }
  }
  begin("better parameters", a, budget_.search_seconds);
  if (const std::optional<Suggestion> found = advisor_.improvement(algorithm, prediction))
    prediction.recommended = found->specification;
}

std::string Predictions::left_to_predict(std::size_t a) const {
  if (!advisor_.was_cut_short() || budget_.seeks_optimum || all_fitted_[a].is_written()) return "";
  return "The search for parameters that work takes too long for a run, and `lyapsim predict` makes it.";
}

std::string Predictions::advice_on(std::size_t a, Comparison& comparison) {
  const Entry& entry = entries[a];
  comparison.suggested = entry.prediction.suggested;
  comparison.suggested_error = entry.prediction.suggested_error;
  std::string remedy = entry.remedy;
  const bool from_first_steps = comparison.cause == Cause::slow_start || comparison.cause == Cause::heavy_tail;
  if (from_first_steps && remedy.empty() && budget_.advises && advisor_.can_tune(algorithms_[a])) {
    begin("other parameters", a, search_seconds(a));
    const std::optional<Suggestion> found = advisor_.quicker(algorithms_[a], entry.prediction);
    // A good start may keep a run below its limit, and then it would lose by reaching that sooner.
    const std::optional<PredictionAtN>& own = entry.prediction.at_n;
    const double own_error =
        own && own->exact && comparison.cause == Cause::slow_start
            ? std::sqrt(own->checkpoints.back().mse / std::pow(settings_.iterations, entry.prediction.scaling_exponent))
            : HUGE_VAL;
    if (found && !(found->error > own_error)) {
      comparison.suggested = found->specification;
      comparison.suggested_error = found->error;
      remedy = found->sentence;
    }
  }
  return comparison.suggested.empty() && !entry.standardising.empty() ? entry.standardising : remedy;
}

}  // namespace lyapsim
