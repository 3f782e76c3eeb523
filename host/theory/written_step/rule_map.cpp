#include "host/theory/written_step/rule_map.hpp"

#include <algorithm>
#include <numeric>

#include "host/base/linear_algebra/dense.hpp"
#include "host/equations/counters.hpp"
#include "host/equations/derivatives.hpp"
#include "host/equations/samples.hpp"
#include "host/model/problems/as_equations.hpp"
#include "host/model/problems/draws.hpp"
#include "host/model/problems/step_samples.hpp"
#include "host/theory/outcomes.hpp"
#include "host/theory/written_step/schedule.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using equations::Op;
using equations::Term;

constexpr int kUsualPoints = 1024;
constexpr int kLargestWithUsualPoints = 8;
constexpr int kPointsForJumps = 4096;  // a difference feels only those near the jump

std::vector<Term> members_of(const std::vector<RuleMap::Part>& parts, Term RuleMap::Part::*member) {
  std::vector<Term> terms(parts.size());
  std::ranges::transform(parts, terms.begin(), member);
  return terms;
}

}  // namespace

RuleMap::RuleMap(const Instance& instance, const RuleEquations& algorithm, const FieldMoments& field,
                 Allowance& allowance, int count) try
    : step_samples(step_samples_of(instance, algorithm)),
      given_(instance),
      own_instance_(instance_for_points(instance, algorithm, step_samples)),
      instance_(own_instance_ ? *own_instance_ : instance),
      algorithm_(algorithm),
      field_(field),
      allowance_(allowance) {
  has_actions = instance.problem.decision() != nullptr && instance.problem.decision()->mdp.most_actions() > 1;
  const Corrections corrections = add_problem_and_rule();
  if (!program_.behaviour.empty())
    chance_ = entry(program_.behaviour.at(equations::When::now).chances,
                    program_.sample.environment->action(equations::When::now));
  find_parts();
  check_samples();
  choose_points(corrections, count);
  const std::vector<Term> corrected = substituted(changes(), measure(corrections));
  for (std::size_t k = 0; k < parts.size(); ++k) parts[k].change = corrected[k];
  std::tie(period, switches) = read_schedule(changes());
  only_tests_n = !varies_between_tests(changes());
  if (chance_) add_behaviour();
  choose_late_step();
} catch (const equations::TooLarge&) {
  throw Unpredictable(Obstacle::long_loops);
} catch (const InputError&) {  // which is how the translator says the same, of a script that it has passed before
  throw Unpredictable(Obstacle::long_loops);
}

RuleMap::Corrections RuleMap::add_problem_and_rule() {
  const bool draws_all = step_samples == StepSamples::drawn;
  program_.graph.lift_limits();
  add_problem(draws_all ? given_ : instance_, program_, Samples::theory);
  solution_ = program_.sample.solution.known().value();
  program_.sample.mean_matrix = [&] { return program_.graph.table(to_matrix(field_.A).values); };
  const equations::Sample plain = program_.sample;
  const Corrections corrections = add_corrections();
  if (step_samples == StepSamples::matched) match_many_samples(instance_, field_.A, root(), program_);
  if (draws_all) {
    program_.sample = plain;
    add_order_and_batch(given_, true, program_);
  }
  add_rule(*algorithm_.script, {algorithm_.parameters, algorithm_.arrays, algorithm_.behaviour.get()}, program_);
  if (draws_all) give_draws_to_rule(program_);
  return corrections;
}

bool RuleMap::has_true_chain() const {
  return instance_.sampling != Sampling::shuffle && (instance_.batch == 1 || instance_.chain.sampling == Sampling::iid);
}

void RuleMap::check_samples() {
  const DecisionProblem* decision = instance_.problem.decision();
  if (decision == nullptr) return;
  reads_ended = program_.reads_ended;
  const auto is_read = [&](const equations::State& state) {
    const auto reads_it = [&](const Part& part) { return reads(part.change, state.now); };
    return state.owner == equations::Owner::problem && state.name == "episode" && std::ranges::any_of(parts, reads_it);
  };
  if (std::ranges::any_of(program_.states, is_read)) throw Unpredictable(Obstacle::counts_episodes);
  if (decision->mdp.has_noisy_rewards() && step_samples == StepSamples::single &&
      !dependence_of(changes(), {&program_.sample.reward, 1}).affine)
    throw Unpredictable(Obstacle::nonlinear_in_reward);
}

// A state that reads no state, as a count does, has nothing to pull it back.
void RuleMap::add_behaviour() {
  std::vector<ActingLaw::Slope> slopes;
  for (const Term x : ancestors(std::array{chance_})) {
    if (x->op == Op::per_step || x->op == Op::draw) throw Unpredictable(Obstacle::varying_behaviour);
    if (x->op != Op::state) continue;
    const auto part = std::ranges::find(parts, x, &Part::now);
    if (part == parts.end() || part->is_counter || (part->change->depends & equations::Depends::kState) == 0)
      throw Unpredictable(Obstacle::varying_behaviour);
    part->moves_policy = true;
    const Term slope = derivative(chance_, {{x, direction_of(*part)}});
    slopes.push_back({part->slot, part->size, slope.is(0) ? std::nullopt : std::optional(formula({slope}))});
  }
  const bool is_fixed = slopes.empty();
  acting.emplace(instance_, points_.value(), formula({chance_}), std::move(slopes), allowance_)
      .act_at(first_states(solution_).row(0));
  dependence.affine = dependence.affine && is_fixed;
  if (!is_fixed) return;
  acting->check();
  acting.reset();
}

std::vector<double> RuleMap::root() const {
  const DecisionProblem* decision = instance_.problem.decision();
  return to_vector(view(solution_).array() +
                   (decision != nullptr ? decision->mdp.in_users_sign(decision->solution.rate) : 0));
}

VectorXd RuleMap::centred(VectorXd errors) const {
  const DecisionProblem* decision = instance_.problem.decision();
  if (decision != nullptr && decision->mdp.averages_reward) errors.array() -= errors.mean();
  return errors;
}

MatrixXd RuleMap::centred_covariance(MatrixXd covariance) const {
  for (int side = 0; side < 2; ++side, covariance.transposeInPlace()) {
    for (Eigen::Index k = 0; k < covariance.cols(); ++k) covariance.col(k) = centred(covariance.col(k));
  }
  return covariance;
}

VectorXd RuleMap::endings() {
  return at(formula({1 - program_.sample.environment->goes_on()}), 1, VectorXd::Zero(slots())).col(0);
}

std::unique_ptr<RuleMap> RuleMap::with_points(int count) const {
  return std::make_unique<RuleMap>(given_, algorithm_, field_, allowance_, count);
}

void RuleMap::find_parts() {
  using namespace equations;
  const int d = program_.dimension;
  const Counters counters(program_, Owner::rule);
  for (State& state : program_.states) state.next = substituted(state.next, counters.closed_forms);
  program_.estimate = substituted(program_.estimate, counters.closed_forms);
  const auto holds_estimate = [&](const State& state) { return state.next == program_.estimate; };
  if (std::ranges::none_of(program_.states, holds_estimate))
    program_.add_state("estimate", Shape::vector(d), Owner::rule, program_.theta().first).next = program_.estimate;
  const State& answer = *std::ranges::find_if(program_.states, holds_estimate);
  estimate = answer.slot();
  const auto add = [&](const State& state) {
    if (state.owner == Owner::problem || std::ranges::count(parts, state.slot(), &Part::slot) > 0) return;
    const bool is_counter = counters.has(state.now);
    if (is_counter && jumps_by_itself(state)) throw Unpredictable(Obstacle::restless_schedule);
    if (!is_counter && keeps_extreme(state)) throw Unpredictable(Obstacle::running_extreme, {}, state.name);
    parts.push_back({state.name, state.slot(), state.shape.size(), state.now, state.first,
                     change_from(state.now, state.next), is_counter});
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
  for (const State& state : program_.states) {
    if (chance_ && reads(chance_, state.now)) add_with_sources(state);
  }
  const std::size_t behind_theta = known;
  add_with_sources(answer);
  for (Part& part : std::span(parts).subspan(behind_theta)) part.moves_theta = false;
}

std::vector<Term> RuleMap::changes() const { return members_of(parts, &Part::change); }

void RuleMap::choose_points(const Corrections& corrections, int count) {
  std::vector<Term> moving = members_of(parts, &Part::now);
  moving.push_back(added_);
  const std::vector<Term> all = ancestors(changes());
  const bool reads_states = std::ranges::any_of(program_.states, [&](const equations::State& state) {
    return state.owner == equations::Owner::problem && std::ranges::count(all, state.now) > 0;
  });
  dependence = dependence_of(changes(), moving);
  const WrittenProblem* problem = instance_.problem.written();
  const bool has_fixed_matrix = problem != nullptr && problem->affine && !problem->random_matrix;
  linear_in_noise = step_samples != StepSamples::drawn && dependence_of(changes(), {&added_, 1}).affine &&
                    (!algorithm_.reads_jacobian || has_fixed_matrix);
  const bool adds_noise =
      step_samples != StepSamples::drawn &&
      (problem != nullptr ? has_fixed_matrix && !reads_states : instance_.problem.gaussian_noise() != nullptr);
  missing_noise_is_independent = adds_noise && dependence.affine;
  const auto take = [&](bool with_draws, int usual) {
    points_.emplace(instance_, program_, changes(),
                    SamplePoints::Needs{reads_states, with_draws, count > 0 ? count : usual});
  };
  take(!missing_noise_is_independent, program_.dimension <= kLargestWithUsualPoints ? kUsualPoints : kUsualPoints / 4);
  if (dependence.steps.empty()) return;

  // A projection's comparison, say, goes the same way in every sample once the steps are small, and so does a test for
  // 0 once a sum has grown.
  const VectorXd first = first_states(solution_).row(0);
  const auto late_values = [&](const std::vector<Term>& terms, const VectorXd& z) {
    return at(formula(substituted(terms, as_zeros(corrections))), late, z);
  };
  VectorXd grown = first;
  for (const Part& part : std::span(parts).subspan(1)) {
    if (!reads(part.change, part.now))
      grown.segment(part.slot, part.size) += late * points_->clear_mean(late_values({part.change}, first), 0.5);
  }
  const MatrixXd sides = late_values(dependence.steps, grown);
  jumps = points_->covariance(sides).trace() > 0;
  for (Part& part : parts)
    part.moves_jump =
        jumps && !part.is_counter && std::ranges::any_of(dependence.steps, [&](Term x) { return reads(x, part.now); });
  if (jumps && count == 0) take(true, kPointsForJumps);
}

// Where a state's change is found by subtracting it from its next value, very small steps keep few digits.
void RuleMap::choose_late_step() {
  const VectorXd first = first_states(solution_).row(0);
  for (const Part& part : parts) {
    if (part.change->op != Op::subtract || part.change.operand(1) != part.now || part.is_counter) continue;
    const VectorXd rates = points_->mean(at(own_slopes_of({part}), 1e9, first, VectorXd::Ones(slots())));
    if (rates.cwiseAbs().maxCoeff() < 1e-4) late = 1e8;
  }
}

// The parts may be those of the same rule at other points.
std::vector<Term> RuleMap::changes_in(const std::vector<Part>& some) const {
  std::vector<Term> terms;
  terms.reserve(some.size());
  for (const Part& part : some) terms.push_back(std::ranges::find(parts, part.slot, &Part::slot)->change);
  return terms;
}

Term RuleMap::direction_of(const Part& part) {
  return program_.graph.leaf(Op::state, part.size, {.first = slots() + part.slot});
}

Formula RuleMap::formula(const std::vector<Term>& terms, int directions) {
  return {substituted(terms, {{added_, zeros(program_.graph, program_.dimension)}}), program_, directions};
}

Formula RuleMap::changes_of(const std::vector<Part>& some) { return formula(changes_in(some)); }

Formula RuleMap::slopes_of(const std::vector<Part>& some, const Part& along) {
  const Term now = std::ranges::find(parts, along.slot, &Part::slot)->now;
  return formula(derivatives(changes_in(some), {{now, direction_of(along)}}), along.size);
}

Formula RuleMap::own_slopes_of(const std::vector<Part>& some) {
  std::vector<Term> terms;
  terms.reserve(some.size());
  for (const Part& part : some) terms.push_back(derivative(part.change, {{part.now, direction_of(part)}}));
  return formula(terms);
}

Formula RuleMap::responses_of(const std::vector<Part>& some) {
  return formula(derivatives(changes_in(some), {{added_, direction_of({.size = program_.dimension})}}),
                 program_.dimension);
}

Formula RuleMap::noise() {
  return formula({substituted(plain_f_, {{program_.sample.point, program_.sample.solution}})});
}

MatrixXd RuleMap::at(const Formula& formula, double n, const VectorXd& z, const VectorXd& direction) const {
  allowance_.spend(seconds_for(formula));
  return points_->evaluate(formula, n, z, direction);
}

void RuleMap::at(const Formula& formula, double n, const VectorXd& z, const Formula::Directions& directions,
                 const Formula::Visitor& visit) const {
  allowance_.spend(seconds_for(formula, directions.columns.cols()));
  points_->evaluate(formula, n, z, directions, visit);
}

double RuleMap::seconds_for(const Formula& formula, Eigen::Index directions) const {
  return 4e-10 * formula.cost(static_cast<double>(points_->weights.size()), static_cast<double>(directions));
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
  const Strata whole(std::vector<DrawCells>(std::reduce(program_.first_draws.begin(), program_.first_draws.end()),
                                            {.continuous = true}),
                     1, 1);
  TheoryDraws draws(program_.first_draws, count, 0, whole, count);
  draws.next(step);
  Evaluator(Routine(assignments), count).run(step);
  return rows;
}

std::vector<int> slots_of(const std::vector<RuleMap::Part>& parts) {
  std::vector<int> slots;
  for (const RuleMap::Part& part : parts) {
    for (int k = 0; k < part.size; ++k) slots.push_back(part.slot + k);
  }
  return slots;
}

const RuleMap::Part& part_at(const std::vector<RuleMap::Part>& parts, int slot) {
  return *std::ranges::find_if(
      parts, [slot](const RuleMap::Part& part) { return part.slot <= slot && slot < part.slot + part.size; });
}

}  // namespace lyapsim
