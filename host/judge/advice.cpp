#include "host/judge/advice.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/wording.hpp"
#include "host/judge/estimated_problem.hpp"
#include "host/judge/explosion.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/model/problems/rescaling.hpp"
#include "host/simulate/fitting.hpp"
#include "host/simulate/make_plan.hpp"
#include "host/simulate/trial_run.hpp"
#include "host/theory/outcomes.hpp"
#include "host/theory/whitening.hpp"

namespace lyapsim {
namespace {

// A candidate that is this near its limit has room for what the search's rough moments, or a linearisation, miss.
constexpr double kSettled = 0.5;

Algorithm with(const Algorithm& algorithm, const ParameterValues& values) {
  return algorithm.definition().with(values);
}

bool takes(const Algorithm& algorithm, const std::string& parameter) {
  return std::ranges::count(algorithm.definition().declared(), parameter, &ParameterInfo::name) > 0;
}

// The value, or else the next whole number, if the parameter may take it.
std::optional<double> in_range(const Algorithm& algorithm, const std::string& parameter, double value) {
  const std::vector<ParameterInfo> declared = algorithm.definition().declared();
  const auto accepts = std::ranges::find(declared, parameter, &ParameterInfo::name)->accepts;
  for (const double x : {value, std::ceil(value)}) {
    if (accepts != nullptr && accepts(x)) return x;
  }
  return std::nullopt;
}

// To two digits, and no smaller.
double rounded_up(double x) {
  const double near = two_digits(x);
  return near >= x * (1 - 1e-9) ? near : two_digits(near + std::pow(10, std::floor(std::log10(x)) - 1));
}

// For steps that fall.
double least_offset(const Theory& theory, const FittedAlgorithm& fitted) {
  if (!theory.available()) return 0;
  const double offset = std::pow(fitted.parameters.gain / theory.safe_step(fitted), 1 / fitted.parameters.exponent);
  return offset <= 1 ? 0 : std::min(rounded_up(offset), 1e15);
}

std::vector<double> multiples(double value, std::initializer_list<double> factors) {
  std::vector<double> values;
  for (const double factor : factors) values.push_back(two_digits(factor * value));
  return values;
}

}  // namespace

Eigen::VectorXd initial_error(const Instance& instance, const Settings& settings,
                              const TheoryCoordinates::WithTheory& subject) {
  const std::vector<double> start = subject.algorithm.whitened
                                        ? whitened_start(instance, subject.algorithm, settings)
                                        : subject.theory.basis.from_user(initial_theta(instance.problem, settings));
  return view(start) - view(subject.theory.linear().instance.theta_star);
}

Advisor::Advisor(const Instance& instance, const Settings& settings, TheoryCoordinates& coordinates,
                 const Budget& budget, Allowance& allowance)
    : instance_(instance), settings_(settings), coordinates_(coordinates), budget_(budget), allowance_(allowance) {}

bool Advisor::can_tune(const Algorithm& algorithm) const {
  const std::shared_ptr<const equations::Script>& script = algorithm.definition().script;
  if (instance_.needs_equations() || (script && script->has_behaviour())) return false;
  return !script || (takes(algorithm, "gain") && takes(algorithm, "offset") && identified_part(instance_) == nullptr);
}

bool Advisor::is_calm(const Algorithm& algorithm) const {
  return starts_calmly(instance_, fit(algorithm, instance_), settings_, allowance_);
}

WrittenTheory Advisor::theory_of(const FittedAlgorithm& fitted, const FiniteRequest& request) const {
  return {instance_, coordinates_.rescaled().moments_for_user(), *fitted.from_equations, request, allowance_};
}

Prediction Advisor::moments_at(const std::vector<std::int64_t>& steps, const FittedAlgorithm& fitted, Start start,
                               Accuracy accuracy) {
  const bool rough = accuracy == Accuracy::rough;
  const FiniteRequest request{steps, settings_.tolerance, rough ? 0.2 : 1, budget_};
  if (fitted.is_written()) {
    if (!coordinates_.rescaled().available()) return {};
    std::vector<double> theta =
        start == Start::given ? initial_theta(instance_.problem, settings_) : instance_.theta_star;
    instance_.problem.flip_if_cost(theta);
    return theory_of(fitted, request).predict(theta, {}).prediction;
  }
  const TheoryCoordinates::WithTheory subject = coordinates_.with_theory(fitted);
  Prediction p = subject.theory.predict(subject.algorithm);
  const Eigen::VectorXd error = (start == Start::given ? 1 : 0) * initial_error(instance_, settings_, subject);
  if (p.bias || !rough) add_finite_n(subject.theory, subject.algorithm, {request, error, false, rough}, allowance_, p);
  return p;
}

Prediction Advisor::at_last_step(const Algorithm& algorithm) {
  return moments_at({settings_.iterations}, fit(algorithm, instance_), Start::given, Accuracy::full);
}

bool Advisor::vouches_for(const Algorithm& algorithm) {
  const std::optional<Candidate> candidate = evaluate(algorithm);
  if (!candidate || !candidate->trusted || !is_calm(algorithm)) return false;
  const FittedAlgorithm fitted = fit(algorithm, instance_);
  const Pilot pilot(instance_, fitted, settings_, allowance_);
  return pilot.bears_out(claim_of(fitted, pilot));
}

Pilot::Claim Advisor::claim_of(const FittedAlgorithm& fitted, const Pilot& pilot) {
  const auto errors_from = [this, &fitted, &pilot](Start start) {
    if (pilot.steps().empty()) return Pilot::Errors();
    return moments_at(pilot.steps(), fitted, start).at_n.value_or(PredictionAtN{}).checkpoints;
  };
  Pilot::Claim claim{errors_from(Start::given), [errors_from] { return errors_from(Start::solution); }};
  add_sampling_errors(instance_, claim);
  return claim;
}

// Far from θ*, a nonlinear rule can be much slower than its linearisation, and what it loses early it keeps.
// So a trial that ends before the run does speaks only for a rule that theory trusts.
bool Advisor::trial_bears_out_theory(const Candidate& candidate) {
  const Algorithm& algorithm = candidate.algorithm;
  constexpr double kMostRatio = 1.5;  // of mean-square errors; a trial's own noise is at most an eighth
  const FittedAlgorithm fitted = fit(algorithm, instance_);
  // PolSA under a changing greedy policy throws a few paths far, and a trial is too small to meet them.
  const DecisionProblem* decision = instance_.problem.decision();
  if (decision != nullptr && decision->mdp.most_actions() > 1 && fitted.declared().estimated_momentum()) return false;
  const std::optional<TrialRun> trial = trial_run(instance_, fitted, settings_);
  if (!trial || !(candidate.trusted || trial->length == settings_.iterations)) return false;
  const Prediction p = moments_at({trial->length}, fitted);
  if (!p.at_n) return false;
  const double mse = p.at_n->checkpoints.back().mse / std::pow(static_cast<double>(trial->length), p.scaling_exponent);
  return trial->final_mse <= kMostRatio * mse && mse <= kMostRatio * trial->final_mse;
}

std::optional<Advisor::Candidate> Advisor::evaluate(const Algorithm& algorithm) {
  const FittedAlgorithm fitted = fit(algorithm, instance_);
  const Prediction p = moments_at({settings_.iterations}, fitted);
  allowance_.spend(0);
  const std::optional<Diagnosis>& why = p.covariance ? p.at_n_diagnosis : p.diagnosis;
  cut_short_ = cut_short_ || (why && why->obstacle == Obstacle::too_costly);
  if (!p.covariance || !p.bias) return std::nullopt;
  Candidate candidate{algorithm};
  if (!p.at_n) return !why || why->obstacle != Obstacle::overflow ? std::optional(candidate) : std::nullopt;
  candidate.error =
      p.at_n->checkpoints.back().mse / std::pow(static_cast<double>(settings_.iterations), p.scaling_exponent);
  const Whitener limit(*p.covariance, *p.bias, p.scaling_exponent);
  candidate.lag =
      limit.distance(view(p.at_n->mean_error), view(p.at_n->covariance), settings_.iterations, settings_.tolerance);
  const auto [theory, own] = coordinates_.with_theory(fitted);
  candidate.exact = !p.linearised && theory.linear().memory != Linearisation::Memory::trace &&
                    (fitted.is_written() || recursion_of(own, theory.field()).exact);
  candidate.trusted = candidate.exact || (trusts_linearisation_ && candidate.lag <= 1 && limit.rank() > 0);
  return candidate;
}

// One that has reached its limit comes first, since only then does the limit describe the run.
bool Advisor::is_better(const Candidate& a, const Candidate& b) {
  if (!a.error || !b.error) return a.error.has_value();
  if ((a.lag <= kSettled) != (b.lag <= kSettled)) return a.lag <= kSettled;
  return *a.error < *b.error;
}

// By more than the rough moments can resolve.
bool Advisor::is_clearly_better(const Candidate& a, const Candidate& b) {
  if (!a.error || !b.error) return false;
  return a.lag <= kSettled || *a.error < 0.98 * *b.error || (a.lag < 0.8 * b.lag && *a.error < 1.02 * *b.error);
}

std::optional<Advisor::Candidate> Advisor::with_best_offset(const Algorithm& algorithm) {
  constexpr int kMostRaises = 8;
  const auto [theory, fitted] = coordinates_.with_theory(fit(algorithm, instance_));
  if (!takes(algorithm, "offset") || fitted.parameters.exponent == 0)
    return is_calm(algorithm) ? evaluate(algorithm) : std::nullopt;
  const double memory = theory.available() ? theory.momentum_memory(fitted) : 0;
  const auto n = static_cast<double>(settings_.iterations);
  std::optional<Candidate> best;
  // A user may divide by the offset.
  double offset = std::max(least_offset(theory, fitted), fitted.is_written() ? 1.0 : 0.0);
  bool has_margin = false;
  for (int k = 0; k < kMostRaises && offset <= 1e15 && (!best || offset <= n / 10); ++k) {
    const std::optional<double> allowed = in_range(algorithm, "offset", offset);
    if (!allowed) break;
    const Algorithm trial = with(algorithm, {{"offset", *allowed}});
    // A momentum is calmed by an offset of about its memory.
    offset = rounded_up(std::max({3 * offset, 10.0, std::min(memory, n / 100)}));
    if (!is_calm(trial)) continue;
    // A few paths can explode where none of the trial's does, so a momentum that needed an offset gets a larger one.
    if (k > 0 && !best && momentum_meets_greedy_policy(instance_, fitted) && !std::exchange(has_margin, true)) continue;
    const std::optional<Candidate> found = evaluate(trial);
    const bool gains = found && (!best || is_clearly_better(*found, *best));
    if (best && !gains) break;
    if (gains) best = found;
    if (best && best->lag <= kSettled) break;
  }
  return best;
}

// The values run from the likeliest on. The search ends once two in a row are no better, or two have followed the
// first that reaches its limit.
std::optional<Advisor::Candidate> Advisor::best_of(const Algorithm& algorithm, const std::string& parameter,
                                                   const std::vector<double>& values) {
  std::optional<Candidate> best;
  try {
    for (int worse = 0, since_settled = 0; const double value : values) {
      if (!(value > 0 && value <= 1e15) || worse == 2 || since_settled == 2 || (best && !best->error)) break;
      since_settled += best && best->lag <= kSettled ? 1 : 0;
      const std::optional<double> allowed = in_range(algorithm, parameter, value);
      const std::optional<Candidate> found =
          allowed ? with_best_offset(with(algorithm, {{parameter, *allowed}})) : std::nullopt;
      const bool better = found && (!best || is_better(*found, *best));
      worse = better || !best ? 0 : worse + 1;
      if (better) best = found;
    }
  } catch (const OutOfWork&) {  // the best so far has passed its checks
    cut_short_ = true;
  }
  return best;
}

// A covariance is finite if the slowest rate is over half the scaling. Two gains tell how that rate goes with the gain.
std::optional<Advisor::Candidate> Advisor::retuned_written(const Algorithm& algorithm, const Prediction& prediction) {
  const double gain = fit(algorithm, instance_).parameters.gain;
  if (prediction.status != PredictionStatus::infinite)
    return best_of(
        algorithm, "gain",
        prediction.covariance ? multiples(gain, {1, 0.3, 3, 0.1, 10}) : multiples(gain, {0.5, 0.25, 0.1, 0.03, 0.01}));
  const FiniteRequest request{{}, settings_.tolerance, 0, budget_};
  const auto rate_with = [&](double value) {
    const FittedAlgorithm fitted = fit(with(algorithm, {{"gain", value}}), instance_);
    return theory_of(fitted, request).slowest_rate().value_or(NAN);
  };
  const double rate = rate_with(gain);
  const double least = prediction.scaling_exponent / 2;
  const double power = rate > 0 && rate < 1.01 * least ? std::log2(rate_with(2 * gain) / rate) : 0;
  if (!(std::abs(power) > 0.2)) return std::nullopt;
  std::vector<double> gains;
  for (const double margin : {2.0, 1.5, 3.0, 4.0, 6.0, 10.0, 20.0})
    gains.push_back(two_digits(gain * std::pow(margin * least / rate, 1 / power)));
  return best_of(algorithm, "gain", gains);
}

std::optional<Advisor::Candidate> Advisor::retuned(const Algorithm& algorithm, const Prediction& prediction) {
  if (algorithm.definition().script) return retuned_written(algorithm, prediction);
  const auto [theory, fitted] = coordinates_.with_theory(fit(algorithm, instance_));
  const Parameters& p = fitted.parameters;
  const Dynamics& rule = fitted.declared();
  if (!theory.available() || !takes(algorithm, "gain")) return std::nullopt;
  const bool unstable = prediction.status == PredictionStatus::unstable;
  if (p.exponent == 0) {
    const double slower = takes(algorithm, "zeta") ? p.zeta : 1;
    const double start = std::min(p.gain / 2, 2 * theory.safe_step(fitted) / slower);
    return best_of(algorithm, "gain", multiples(start, {1, 0.5, 0.25, 0.1, 0.03, 0.01, 0.003, 0.001}));
  }
  if (rule.sample_momentum() && (p.gain != 1 || p.exponent != 1 || p.mu != 1)) return std::nullopt;
  if (prediction.stable_zeta || (rule.sample_momentum() && !unstable)) {
    const double zeta =
        prediction.stable_zeta.value_or(prediction.optimum ? two_digits(prediction.optimum->value) : p.zeta);
    const bool from_edge = prediction.optimum && prediction.optimum->at_edge && !prediction.stable_zeta;
    const Algorithm fast_enough = p.exponent == 1 && p.gain <= 0.5 ? with(algorithm, {{"gain", 1}}) : algorithm;
    return best_of(fast_enough, "zeta", multiples(from_edge ? p.zeta : zeta, {1, 0.5, 0.25, 0.1, 0.03}));
  }
  if (unstable) {
    const bool by_momentum = rule.given_momentum() && (std::abs(p.momentum) == 1 || !fitted.momentum_matrix.empty());
    if (!by_momentum) return std::nullopt;
    const Algorithm damped = with(algorithm, {{"momentum", 0.5}});
    const auto subject = coordinates_.with_theory(fit(damped, instance_));
    return retuned(damped, subject.theory.predict(subject.algorithm));
  }
  if (p.exponent != 1) return best_of(algorithm, "gain", multiples(p.gain, {1, 0.3, 3, 0.1, 10}));
  if (!rule.has_least_gain()) return best_of(algorithm, "gain", {1, 1.5, 2});
  FittedAlgorithm idle = fitted;
  idle.parameters.gain = 1e-300;
  const std::optional<double> threshold = theory.predict(idle).minimum_gain;
  if (!threshold) return best_of(algorithm, "gain", multiples(p.gain, {1, 0.5, 2}));
  return best_of(algorithm, "gain", multiples(*threshold, {2, 1.5, 3, 4, 6, 10, 20}));
}

// Written equations may be anything far from θ*, so there a pilot must show that the advice helps.
std::optional<Suggestion> Advisor::describe(const Candidate& candidate, const Algorithm& original) {
  const std::string& label = candidate.algorithm.label();
  const FittedAlgorithm fitted = fit(candidate.algorithm, instance_);
  allowance_.begin("the error of " + label, fitted.is_written() ? budget_.seconds : budget_.search_seconds);
  const Pilot pilot(instance_, fitted, settings_, allowance_);
  const bool needs_pilot = fitted.from_equations && !candidate.exact && !pilot.steps().empty();
  if (needs_pilot && !pilot.bears_out(claim_of(fitted, pilot))) return std::nullopt;
  // Only exact moments show that a covariance is finite. Rare paths can make it infinite beside a Gaussian limit.
  std::string sentence = fmt::format("Use {}, whose {} and whose first steps are stable", spelled("algorithm", label),
                                     candidate.exact ? "covariance is finite" : "linearisation has a limit");
  const bool has_states = instance_.problem.written() != nullptr && instance_.problem.written()->has_states;
  std::optional<double> error;
  if (candidate.error && (candidate.exact || (!has_states && trial_bears_out_theory(candidate)))) {
    error = two_digits(std::sqrt(*candidate.error));
    sentence += fmt::format("; at n = {}, theory gives it a root-mean-square error of about {}",
                            figure(static_cast<double>(settings_.iterations)), figure(*error));
  }
  if (candidate.lag > 1) sentence += "; it needs a longer run to reach its limit";
  const Algorithm::Definition& own = candidate.algorithm.definition();
  return Suggestion{label, sentence + ".",
                    &own.rule == &original.definition().rule ? std::optional(own.parameters) : std::nullopt, error};
}

std::optional<Suggestion> Advisor::remedy(const Algorithm& algorithm, const Prediction& prediction) try {
  constexpr double kHopeless = 100;  // times the error of a Newton gain
  constexpr int kLargestForNewton = 2000;
  // Where an offset is all that it needs, the rule keeps the user's other values. PolSA's matrix lags behind the greedy
  // policy at every n, so it needs a smaller ζ too.
  const FittedAlgorithm fitted = fit(algorithm, instance_);
  const bool lags = momentum_meets_greedy_policy(instance_, fitted) && !fitted.declared().sample_momentum();
  const Algorithm base = lags ? with(algorithm, {{"zeta", two_digits(fitted.parameters.zeta / 10)}}) : algorithm;
  cut_short_ = false;
  std::optional<Candidate> found;
  try {
    if (prediction.covariance) found = with_best_offset(base);
    if (!found || found->lag > 1) {
      const std::optional<Candidate> other = retuned(algorithm, prediction);
      if (other && (!found || is_better(*other, *found))) found = other;
    }
  } catch (const OutOfWork&) {
    cut_short_ = true;
  }
  // Another rule is no answer while the user's own has not been searched.
  if (!found && cut_short_ && !budget_.seeks_optimum) return std::nullopt;
  if ((!found || found->lag > 1) && !fitted.is_written() && instance_.problem.dimension() <= kLargestForNewton &&
      identified_part(instance_) == nullptr && settings_.precision == Precision::double_precision) {
    allowance_.begin("a rule that works", budget_.search_seconds);
    const WrittenProblem* written = instance_.problem.written();
    const bool samples_give_slope = written == nullptr || !written->field.samples_miss_slope;
    const Algorithm rule(samples_give_slope ? "snr" : "snr-ideal");
    const std::optional<Candidate> newton =
        written != nullptr && !written->affine ? with_best_offset(rule) : evaluate(rule);
    const bool hopeless = found && newton && newton->error > 0 && found->error > kHopeless * *newton->error;
    if (!found || hopeless) found = newton;
  }
  if (!found || found->algorithm.label() == algorithm.label()) return std::nullopt;
  return describe(*found, algorithm);
} catch (const OutOfWork&) {
  cut_short_ = true;
  return std::nullopt;
} catch (const Inaccurate&) {
  return std::nullopt;
}

std::optional<Suggestion> Advisor::improvement(const Algorithm& algorithm, const Prediction& prediction) try {
  if (!prediction.optimum || !prediction.covariance) return std::nullopt;
  const bool optimal = prediction.covariance->trace() <= prediction.optimum->trace * (1 + 1e-9);
  if (optimal && !prediction.settling) return std::nullopt;
  const std::optional<Candidate> own = evaluate(algorithm);
  const std::optional<Candidate> found = retuned(algorithm, prediction);
  if (!own || !found || !own->error || !found->error || !(*found->error < 0.98 * *own->error)) return std::nullopt;
  return describe(*found, algorithm);
} catch (const OutOfWork&) {
  return std::nullopt;
} catch (const Inaccurate&) {
  return std::nullopt;
}

std::optional<Suggestion> Advisor::quicker(const Algorithm& algorithm, const Prediction& prediction) try {
  // Where theory does not see the lag, it cannot tell what would cure it.
  if (const std::optional<Candidate> own = evaluate(algorithm); !own || own->lag <= 1) return std::nullopt;
  std::optional<Candidate> found = with_best_offset(algorithm);
  if (!found || found->lag > kSettled) found = retuned(algorithm, prediction);
  if (!found || !found->trusted || found->lag > kSettled) return std::nullopt;
  return describe(*found, algorithm);
} catch (const OutOfWork&) {
  return std::nullopt;
} catch (const Inaccurate&) {
  return std::nullopt;
}

}  // namespace lyapsim
