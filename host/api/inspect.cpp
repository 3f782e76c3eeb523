#include <algorithm>
#include <cmath>

#include "host/api/runner.hpp"
#include "host/base/text/diagnosis.hpp"
#include "host/base/text/remarks.hpp"
#include "host/base/text/sweep.hpp"
#include "host/base/text/wording.hpp"
#include "host/judge/slowness.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/model/problems/as_equations.hpp"
#include "host/simulate/cpu/simulator.hpp"
#include "host/simulate/fitting.hpp"
#include "lyapsim/inspection.hpp"

namespace lyapsim {
namespace {

using equations::Law;
using equations::Owner;

std::string list_or_none(const std::vector<std::string>& items) { return items.empty() ? "none" : listing(items, 30); }

// A text takes the place of its number.
std::string parameters_text(const std::map<std::string, double>& numbers,
                            std::map<std::string, std::string> texts = {}) {
  for (const auto& [name, value] : numbers) texts.emplace(name, fmt::format("{}", value));
  std::vector<std::string> items;
  for (const auto& [name, text] : texts) items.push_back(name + "=" + text);
  return list_or_none(items);
}

template <class All>
std::string shapes_text(const All& all) {
  std::vector<std::string> items;
  items.reserve(all.size());
  for (const auto& one : all)
    items.push_back(fmt::format("{} ({})", one.name, one.shape.size() == 1 ? "a number" : one.shape.text()));
  return list_or_none(items);
}

std::string draws_text(const equations::DrawCounts& counts, Owner owner) {
  return fmt::format("{} uniform and {} Gaussian", counts.at(stream_of(owner, Law::uniform)),
                     counts.at(stream_of(owner, Law::normal)));
}

std::string describe_problem(const Instance& instance, const WrittenProblem& problem) {
  equations::Program program;
  add_problem(instance, program, Samples::shared_path);
  std::erase_if(program.states, [](const equations::State& state) { return state.owner == Owner::rule; });
  const FieldEstimates& field = problem.field;
  std::string shape = problem.affine ? "f is affine in theta, and" : "f is not affine in theta;";
  shape += problem.smooth ? " A is the mean of the samples' Jacobians." : " A comes from differences of the mean of f.";
  const std::string samples = figure(field.summed ? field.samples : two_digits(field.samples));
  std::string solution = fmt::format(
      "The solution is {} {} samples, and the variances of the optimal covariance have a standard error of {:.2g}%.",
      field.theta_error == std::vector<double>(problem.dimension) ? "checked on" : "estimated from", samples,
      100 * field.relative_error);
  if (field.summed) solution = fmt::format("Its means are sums over all of its {} samples.", samples);
  if (!problem.has_matrices()) shape = "", solution = text_of({Obstacle::many_dimensions});
  return fmt::format(
      "Parameters: {}. States: {}. Draws in a step: {}. {}", parameters_text(problem.parameters),
      shapes_text(program.states), draws_text(program.draws, Owner::problem),
      field.has_root ? joined(shape, solution) : (problem.has_no_root ? "It has no solution." : "No root was found."));
}

// What was understood of a written problem, and of each algorithm that runs from equations.
std::vector<std::string> describe_equations(const Runner& runner, const Experiment& experiment) {
  std::vector<std::string> sentences;
  if (const WrittenProblem* problem = runner.instance().problem.written())
    sentences.push_back(describe_problem(runner.instance(), *problem));
  for (std::size_t a = 0; a < experiment.algorithms.size(); ++a) {
    const FittedAlgorithm& fitted = runner.all_fitted()[a];
    if (!fitted.from_equations) continue;
    const RuleEquations& own = *fitted.from_equations;
    std::string text = experiment.algorithms[a].label() + ":";
    if (fitted.is_written()) {
      text += fmt::format(" Parameters: {}. States: {}. Its own draws in a step: {}. Measures: {}. Scaling: n^{}.",
                          parameters_text(own.parameters, experiment.algorithms[a].definition().given.texts),
                          shapes_text(own.states), draws_text(own.kernel.draws, Owner::rule), shapes_text(own.measures),
                          own.scaling);
    }
    sentences.push_back(text + fmt::format(" A step costs about {} operations, and a replication keeps {} numbers.",
                                           figure(two_digits(own.kernel.step.cost())), figure(own.kernel.failed)));
  }
  return sentences;
}

Inspection::State solved_state(const Mdp& mdp, const Solution& solution, int state) {
  const int best = solution.best_pair[state];
  Inspection::State own{mdp.states[state], mdp.action_count(state), mdp.in_users_sign(solution.values[state]),
                        best < 0 ? "" : mdp.action_names[mdp.actions[best]]};
  for (int pair = mdp.first_pair[state]; pair < mdp.first_pair[state + 1]; ++pair) {
    const double gap = solution.ties(best, pair) ? 0 : solution.q[best] - solution.q[pair];
    if (pair != best) own.action_gap = std::min(own.action_gap.value_or(gap), gap);
  }
  return own;
}

std::vector<std::string> difficulties_of(const Runner& runner, const Result& result, const Experiment& experiment) {
  const Problem::Definition& definition = runner.instance().problem;
  std::vector<std::string> hard(result.warnings.begin() + std::ssize(definition.remarks.warnings),
                                result.warnings.end());
  const std::optional<Predictions>& predictions = runner.predictions();
  if (const std::optional<Doubt> rare = predictions ? predictions->rare_samples : std::nullopt) {
    hard.push_back(joined(fmt::format("{} A Gaussian limit needs at least n = {}.", rare->sentence,
                                      figure(two_digits(rare->ends_at.value_or(0)))),
                          rare->remedy));
  }
  std::vector<Remark> remarks;
  for (const AlgorithmResult& a : result.algorithms) {
    const Prediction& p = a.prediction;
    const bool biased = p.bias && std::ranges::any_of(*p.bias, [](double x) { return x != 0; });
    std::string said = biased ? "It converges, but not to the solution." : "";
    if (p.settling && p.settling->iteration > static_cast<double>(experiment.iterations))
      said = joined(said, fmt::format("It reaches its limit only at about n = {}.", figure(p.settling->iteration)));
    remarks.push_back({a.label, joined(said, std::ranges::count(hard, p.caveat) == 0 ? p.caveat : "")});
  }
  for (const Remark& remark : merged_sentences(remarks)) hard.push_back(remark.subject + ": " + remark.text);
  return hard;
}

}  // namespace

Inspection examine(const Problem& problem, const Experiment& experiment, const Monitor& monitor) try {
  constexpr double kSeconds = 6;
  const Problem::Definition& definition = problem.definition();
  const Monitor without_warnings{.should_stop = monitor.should_stop, .on_theory = monitor.on_theory};
  Runner runner(problem, experiment, without_warnings);
  Budget budget = runner.budget();
  budget.seconds = experiment.full_theory ? budget.seconds : kSeconds;
  budget.seeks_optimum = false;
  Inspection found{runner.predict(budget), definition.remarks.notes};
  found.notes.insert(found.notes.end(), definition.remarks.warnings.begin(), definition.remarks.warnings.end());
  if (const DecisionProblem* decision = definition.decision()) {
    const Mdp& mdp = decision->mdp;
    for (const Mdp::Outcome& o : mdp.outcomes) {
      if (o.deviation >= 0) ++found.outcomes, found.ending_outcomes += o.ends ? 1 : 0;  // a noisy reward has two
    }
    for (int state = 0; state < mdp.state_count(); ++state)
      found.states.push_back(solved_state(mdp, decision->solution, state));
    for (const int state : mdp.left_out_states()) found.states[state].optimal_value = NAN;
  } else if (const auto* regression = std::get_if<Regression>(&definition.model)) {
    found.outcomes = regression->y.size();
  } else if (const auto* system = std::get_if<LinearSystem>(&definition.model)) {
    found.outcomes = system->b.rows;
  }
  if (!definition.varied.empty())
    found.notes.push_back(fmt::format("This is one problem of a sweep, with {}.", values_text(definition.varied)));
  for (const Algorithm& algorithm : experiment.algorithms) {
    if (algorithm.definition().given.tuned.empty()) continue;
    found.notes.push_back(algorithm.label() + ": Nothing is tuned here, so each range stands at its lower end.");
  }
  found.equations = describe_equations(runner, experiment);
  found.gaussian_noise = definition.gaussian_noise() != nullptr;
  found.difficulties = difficulties_of(runner, found.result, experiment);
  found.slowness = slowness(runner.instance(), experiment, runner.all_fitted(), cpu::default_threads()).value_or("");
  return found;
} catch (const NoInverse&) {
  Experiment others = experiment;
  std::erase_if(others.algorithms, needs_inverse);
  if (others.algorithms.empty()) throw;
  Inspection found = examine(problem, others, monitor);
  found.difficulties.push_back(
      fmt::format("Rules that invert the mean matrix, such as snr and zap, cannot run on dependent features. Choose "
                  "others, such as {}.",
                  spelled("algorithm", "sa")));
  return found;
}

std::string inspect(const Problem& problem, const Experiment& experiment) { return inspect(problem, experiment, {}); }

std::string inspect(const Problem& problem, const Experiment& experiment, const Monitor& monitor) {
  return summary(examine(problem, experiment, monitor));
}

}  // namespace lyapsim
