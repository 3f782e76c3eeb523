#include "host/theory/rule_map.hpp"

#include <algorithm>
#include <numeric>

#include "host/linear_algebra/dense.hpp"
#include "host/linear_algebra/units.hpp"
#include "host/problems/as_equations.hpp"
#include "host/problems/draws.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using equations::Op;
using equations::Pairs;
using equations::Term;

constexpr int kUsualPoints = 1024;
constexpr int kPointsForJumps = 16'384;  // a difference feels only those near the jump
constexpr int kLargestWithHessians = 12;
constexpr int kUncorrectedSteps = 10;  // for each coordinate

std::vector<Term> members_of(const std::vector<RuleMap::Part>& parts, Term RuleMap::Part::*member) {
  std::vector<Term> terms(parts.size());
  std::ranges::transform(parts, terms.begin(), member);
  return terms;
}

}  // namespace

RuleMap::RuleMap(const Instance& instance, const WrittenAlgorithm& algorithm, const FieldMoments& field) {
  program_.graph.lift_limits();
  add_problem(instance, program_);
  solution_ = program_.sample.solution.known().value();
  program_.sample.mean_matrix = [&] { return program_.graph.table(to_matrix(field.A).values); };
  const Corrections corrections = add_corrections(instance);
  add_rule(*algorithm.script, {algorithm.parameters, algorithm.arrays}, program_);
  find_parts();
  choose_points(instance, corrections);
  const std::vector<Term> corrected = substituted(changes(), measure(corrections, instance, field));
  for (std::size_t k = 0; k < parts.size(); ++k) parts[k].change = corrected[k];
  read_schedule();
}

// Where the samples' Jacobians miss the slope of the mean, f is its value at θ* plus the mean's own Taylor terms.
RuleMap::Corrections RuleMap::add_corrections(const Instance& instance) {
  equations::Graph& graph = program_.graph;
  equations::Sample& sample = program_.sample;
  const int d = program_.dimension;
  const Corrections c{graph.placeholder(d), graph.placeholder(d * d), graph.placeholder(d)};
  added_ = graph.placeholder(d);
  const Term x = sample.point - sample.solution;
  plain_f_ = substituted(sample.f, {{program_.theta().now, sample.solution}});
  const Term noise = substituted(plain_f_, {{sample.point, sample.solution}});
  if (const WrittenProblem* problem = instance.problem.written();
      problem != nullptr && problem->field.samples_miss_slope) {
    plain_f_ = noise;
    if (const Matrix& hessians = problem->field.curvature; !hessians.values.empty() && d <= kLargestWithHessians)
      plain_f_ = noise + 0.5 * product(graph.table(hessians.values), outer(x, x), d, d * d, 1);
  }
  sample.f = plain_f_ + c.scale * noise + product(c.slope, x, d, d, 1) + c.shift + added_;
  if (sample.matrix) sample.matrix = sample.matrix + c.slope;
  return c;
}

void RuleMap::find_parts() {
  using namespace equations;
  const int d = program_.dimension;
  const auto holds_estimate = [&](const State& state) { return state.next == program_.estimate; };
  if (std::ranges::none_of(program_.states, holds_estimate))
    program_.add_state("estimate", Shape::vector(d), Owner::rule, program_.theta().first).next = program_.estimate;
  const State& answer = *std::ranges::find_if(program_.states, holds_estimate);
  estimate = answer.slot();
  const auto add = [&](const State& state) {
    if (state.owner == Owner::problem || std::ranges::count(parts, state.slot(), &Part::slot) > 0) return;
    parts.push_back(
        {state.name, state.slot(), state.shape.size(), state.now, state.first, change_from(state.now, state.next)});
  };
  std::size_t known = 0;
  const auto add_with_sources = [&](const State& root) {
    for (add(root); known < parts.size(); ++known) {
      const std::vector<Term> read = ancestors(std::array{parts[known].change});
      for (const State& state : program_.states) {
        if (std::ranges::count(read, state.now) > 0) add(state);
      }
    }
  };
  add_with_sources(program_.theta());
  const std::size_t behind_theta = known;
  add_with_sources(answer);
  for (Part& part : std::span(parts).subspan(behind_theta)) part.moves_theta = false;
}

std::vector<Term> RuleMap::changes() const { return members_of(parts, &Part::change); }

void RuleMap::choose_points(const Instance& instance, const Corrections& corrections) {
  std::vector<Term> moving = members_of(parts, &Part::now);
  moving.push_back(added_);
  const std::vector<Term> all = ancestors(changes());
  const bool reads_states = std::ranges::any_of(program_.states, [&](const equations::State& state) {
    return state.owner == equations::Owner::problem && std::ranges::count(all, state.now) > 0;
  });
  dependence = dependence_of(changes(), moving);
  missing_noise_is_independent = instance.problem.gaussian_noise() != nullptr && dependence.affine;
  points_.emplace(instance, program_, SamplePoints::Needs{reads_states, !missing_noise_is_independent, kUsualPoints});
  if (dependence.steps.empty()) return;
  // A projection's comparison, say, goes the same way in every sample once the steps are small.
  const MatrixXd firsts = first_states(solution_);
  const MatrixXd sides = at(formula(substituted(dependence.steps, as_zeros(corrections))), 1e12, firsts.row(0));
  jumps = points_->covariance(sides).trace() > 0;
  if (jumps) points_.emplace(instance, program_, SamplePoints::Needs{reads_states, true, kPointsForJumps});
}

Pairs RuleMap::as_zeros(const Corrections& corrections) {
  Pairs values;
  for (const Term x : {corrections.scale, corrections.slope, corrections.shift})
    values.emplace_back(x, zeros(program_.graph, x.size()));
  return values;
}

Pairs RuleMap::measure(const Corrections& corrections, const Instance& instance, const FieldMoments& field) {
  equations::Graph& graph = program_.graph;
  const int d = program_.dimension;
  const SamplePoints& points = *points_;
  Pairs values = as_zeros(corrections);
  if (missing_noise_is_independent) missing_noise = view(*instance.problem.gaussian_noise());
  if (points.covers_problem) return values;

  const Pairs at_solution{{program_.sample.point, program_.sample.solution}};
  const VectorXd none = VectorXd::Zero(slots());
  MatrixXd noise = at(formula({substituted(plain_f_, at_solution)}), 1, none);
  const Formula slope =
      formula({substituted(derivative(plain_f_, {{program_.sample.point, direction_of({.size = d})}}), at_solution)});
  MatrixXd lack = field.A;
  for (int j = 0; j < d; ++j) lack.col(j) -= points.mean(at(slope, 1, none, VectorXd::Unit(slots(), j)));
  values[1].second = graph.table(to_matrix(lack).values);
  const WrittenProblem* problem = instance.problem.written();
  // Sampling error matters late. Early on, a rule may rely on each Jacobian's being one that the problem can have.
  if (problem == nullptr || !problem->field.samples_miss_slope)
    values[1].second = (kUncorrectedSteps * d < program_.n()) * values[1].second;
  if (problem != nullptr) {
    const VectorXd own = deviations_of(points.covariance(noise));
    VectorXd scale = deviations_of(view(problem->field.instant)).cwiseProduct(reciprocals(own));
    for (int i = 0; i < d; ++i) noise.col(i) *= scale[i] = own[i] > 0 ? scale[i] : 1;
    values[0].second = graph.table(to_vector(scale - VectorXd::Ones(d)));
  }
  values[2].second = graph.table(to_vector(-points.mean(noise)));
  if (points.chain.modes() == 1) {
    missing_noise = field.long_run - points.covariance(noise);
    missing_noise_is_independent = false;
  }
  return values;
}

void RuleMap::read_schedule() {
  constexpr std::int64_t kLongestPeriod = 1'000'000;
  std::vector<Term> switches;
  for (const Term x : ancestors(changes())) {
    if (x->depends != equations::Depends::kStep) continue;
    const std::vector<Term> sources = ancestors(std::array{x});
    const bool repeats = std::ranges::any_of(sources, [](Term source) { return source->op == Op::remainder; });
    if (is_comparison(x->op) && !repeats) switches.push_back(x);
    if (x->op == Op::minimum || x->op == Op::maximum) switches.push_back(x.operand(0) < x.operand(1));
    const std::optional<std::vector<double>> modulus = x->op == Op::remainder ? x.operand(1).known() : std::nullopt;
    if (modulus && modulus->front() >= 1 && modulus->front() <= kLongestPeriod)
      period = std::min(std::lcm<std::int64_t, std::int64_t>(period, std::llround(modulus->front())), kLongestPeriod);
  }
  if (switches.empty()) return;
  const Formula signs = formula(switches);
  const auto sides_at = [&](std::int64_t n) {
    return VectorXd(at(signs, static_cast<double>(n), VectorXd::Zero(slots())).row(0));
  };
  std::int64_t after = 1'000'000'000'000'000;
  const VectorXd last = sides_at(after);
  while (last_switch + 1 < after) {
    const std::int64_t middle = last_switch + (after - last_switch) / 2;
    (sides_at(middle) == last ? after : last_switch) = middle;
  }
}

Term RuleMap::direction_of(const Part& part) {
  return program_.graph.leaf(Op::state, part.size, {.first = slots() + part.slot});
}

Formula RuleMap::formula(const std::vector<Term>& terms) {
  return {substituted(terms, {{added_, zeros(program_.graph, program_.dimension)}}), 2 * slots()};
}

Formula RuleMap::changes_of(const std::vector<Part>& some) { return formula(members_of(some, &Part::change)); }

Formula RuleMap::slopes_of(const std::vector<Part>& some, const std::vector<Part>& along) {
  Pairs rates;
  for (const Part& part : along) rates.emplace_back(part.now, direction_of(part));
  return formula(derivatives(members_of(some, &Part::change), rates));
}

Formula RuleMap::own_slopes_of(const std::vector<Part>& some) {
  std::vector<Term> terms;
  terms.reserve(some.size());
  for (const Part& part : some) terms.push_back(derivative(part.change, {{part.now, direction_of(part)}}));
  return formula(terms);
}

Formula RuleMap::responses_of(const std::vector<Part>& some) {
  return formula(derivatives(members_of(some, &Part::change), {{added_, direction_of({.size = program_.dimension})}}));
}

Formula RuleMap::noise() {
  return formula({substituted(plain_f_, {{program_.sample.point, program_.sample.solution}})});
}

MatrixXd RuleMap::at(const Formula& formula, double n, const VectorXd& z, const VectorXd& direction) const {
  VectorXd inputs(z.size() + direction.size());
  inputs.head(z.size()) = z;
  inputs.tail(direction.size()) = direction;
  return points_->evaluate(formula, inputs, n);
}

MatrixXd RuleMap::first_states(const std::vector<double>& initial_theta) {
  using namespace equations;
  const std::vector<Term> firsts =
      substituted(members_of(parts, &Part::first), {{program_.start, program_.graph.table(initial_theta)}});
  has_first_draws = std::ranges::any_of(firsts, [](Term x) { return x->depends != 0; });
  std::vector<Assignment> assignments;
  for (std::size_t k = 0; k < parts.size(); ++k) assignments.push_back({parts[k].slot, firsts[k]});
  const int count = has_first_draws ? 4 * kUsualPoints : 1;
  MatrixXd rows = MatrixXd::Zero(count, slots());
  Evaluator::Step step{rows.data()};
  TheoryDraws draws(program_.first_draws, count, TheoryDraws::Kind::even, 0);
  draws.next(step);
  Evaluator(Routine(assignments), count).run(step);
  return rows;
}

}  // namespace lyapsim
