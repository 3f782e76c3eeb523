#include "host/api/describe_equations.hpp"

#include "host/base/text/diagnosis.hpp"
#include "host/base/text/wording.hpp"
#include "host/model/algorithms/algorithm.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/model/problems/as_equations.hpp"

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

}  // namespace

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

}  // namespace lyapsim
