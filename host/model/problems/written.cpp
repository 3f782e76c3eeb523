#include "host/model/problems/written.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "host/base/linear_algebra/decompositions.hpp"
#include "host/base/linear_algebra/dense.hpp"
#include "host/base/text/diagnosis.hpp"
#include "host/base/text/wording.hpp"
#include "host/equations/derivatives.hpp"
#include "host/model/problems/field_estimator.hpp"
#include "host/model/problems/mean_field.hpp"

namespace lyapsim {

std::optional<Obstacle> WrittenProblem::obstacle() const {
  if (has_no_root) return Obstacle::root_not_sought;
  if (!has_matrices()) return field.has_root ? Obstacle::many_dimensions : Obstacle::many_dimensions_for_root;
  if (!field.has_root) return Obstacle::no_root;
  if (!field.forgets) return Obstacle::slow_states;
  if (field.variance_unsettled) return Obstacle::unsettled_variance;
  return field.has_slope ? std::nullopt : std::optional(Obstacle::no_slope);
}

void WrittenProblem::add_to(equations::Program& program, const equations::Arrays& arrays) const {
  add_problem(equations::Script(source), {parameters, arrays}, program);
  equations::Sample& sample = program.sample;
  sample.solution = field.has_root ? program.graph.table(field.theta_star) : equations::Term{};
  // The Jacobians of all the samples there are give the slope, as they do for Huber's loss.
  if (smooth || !field.summed || !field.has_slope || field.samples_miss_slope) return;
  const auto as_seam = [](equations::Term x, const std::vector<equations::Term>& operands) {
    return is_comparison(x->op) ? x.graph->make(x->op, operands, {.is_seam = true}) : remade(x, operands);
  };
  sample.single.f = sample.f = equations::mapped({&sample.f, 1}, {}, as_seam).front();
}

WrittenProblem written_problem(const equations::Script& script, const equations::Given& given,
                               std::vector<std::string>& warnings) try {
  using namespace equations;
  Program program;
  add_problem(script, given, program);
  program.graph.lift_limits();
  const equations::Sample& sample = program.sample;
  const bool states_read_theta = std::ranges::any_of(states_behind(program, {sample.f}), [&](const State* state) {
    return state->owner == Owner::problem &&
           (reads(state->next, program.theta().now) || reads(state->first, program.start));
  });
  const Dependence on_theta = dependence_of({&sample.f, 1}, {&sample.point, 1});
  const equations::Term slope = derivative(sample.f, {{sample.point, program.start}});
  WrittenProblem problem{.source = script.source,
                         .parameters = program.parameters,
                         .dimension = program.dimension,
                         .has_states = program.states.size() > 1,
                         .affine = on_theta.affine && !states_read_theta,
                         .smooth = on_theta.steps.empty() && !on_theta.chooses && !states_read_theta,
                         .random_matrix = states_read_theta || !on_theta.steps.empty() ||
                                          (slope->depends & (Depends::kSample | Depends::kState)) != 0,
                         .has_rows = sample.rows > 0,
                         .has_no_root = sample.has_no_root};
  std::ranges::copy(script.idle_parameters({"d", "f", "solution"}), std::back_inserter(warnings));
  try {
    problem.field = estimate_field(program, problem, warnings);
  } catch (const OutOfRange&) {
    refuse(
        "{}, line {}: a computed index is out of range in some samples, or the argument of a draw is, so f has no "
        "mean. "
        "Keep it in range with clip or where. If weights overflow, subtract the largest exponent from each.",
        script.source.name, fmt::join(program.lines_with_faults, " or "));
  }
  return problem;
} catch (const Inaccurate&) {
  refuse("{}: the slope of the mean of f is too badly scaled to be solved with. Rescale theta or f.",
         script.source.name);
}

std::optional<std::vector<double>> other_root_near(const WrittenProblem& problem, const equations::Arrays& arrays,
                                                   const std::vector<double>& point) try {
  equations::Program program;
  problem.add_to(program, arrays);
  program.graph.lift_limits();
  FieldSampler sampler(program);
  sampler.batch_length = std::max(sampler.batch_length, problem.field.batch_length);
  sampler.is_strict = false;
  const std::optional<SampledField::Root> root =
      SampledField(sampler, problem.dimension, problem.smooth).root_from(view(point));
  if (!root || !root->stable ||
      ((root->theta - view(problem.field.theta_star)).array().abs() <= 2 * root->error.array()).all())
    return std::nullopt;
  return to_vector(root->theta);
} catch (const Inaccurate&) {
  return std::nullopt;
}

}  // namespace lyapsim
