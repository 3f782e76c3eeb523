#include "host/theory/sample_points.hpp"

#include <bit>
#include <numeric>

#include "host/equations/rewrite.hpp"
#include "host/linear_algebra/dense.hpp"
#include "host/problems/draws.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int kPointsAtOnce = 64;
constexpr std::size_t kMostIndependentOutcomes = 4096;

const Chain::Event& event_at(std::span<const Chain::Event> events, double uniform) {
  for (const Chain::Event& e : events) {
    if ((uniform -= e.probability) < 0) return e;
  }
  return events.back();
}

// Outcomes at even steps along their cumulative probabilities.
Chain thinned(const Chain& chain, int count) {
  Chain few = independent_chain(std::vector<double>(count, 1.0 / count));
  double passed = 0;
  for (int k = 0; const Chain::Event& e : chain.events) {
    for (passed += e.probability; k < count && (k + 0.5) / count < passed; ++k) few.events[k].outcome = e.outcome;
  }
  return few;
}

}  // namespace

Formula::Formula(const std::vector<equations::Term>& terms, int first_slot) : first(first_slot) {
  std::vector<equations::Assignment> results;
  results.reserve(terms.size());
  for (const equations::Term term : terms) results.push_back({first + std::exchange(size, size + term.size()), term});
  routine_ = std::make_unique<equations::Routine>(results);
  evaluator_ = std::make_unique<equations::Evaluator>(*routine_, kPointsAtOnce);
}

SamplePoints::SamplePoints(const Instance& instance, equations::Program& program, const Needs& needs)
    : chain(instance.chain), stationary(instance.stationary) {
  using namespace equations;
  const auto has_draws = [&](Owner owner) {
    return program.draws.at(stream_of(owner, Law::normal)) + program.draws.at(stream_of(owner, Law::uniform)) > 0;
  };
  const bool is_written = instance.problem.written() != nullptr;
  const bool is_long =
      chain.modes() == 1 && chain.events.size() > kMostIndependentOutcomes && !instance.problem.info().tabular();
  covers_rule = !has_draws(Owner::rule);
  covers_problem = !is_written && !is_long && !needs.states && !(needs.draws && has_draws(Owner::problem));
  loses_memory = needs.states;
  if (is_written || needs.states) chain = independent_chain(std::vector<double>(needs.count, 1.0 / needs.count));
  if (is_long) chain = thinned(chain, needs.count);
  if (chain.modes() == 1) stationary = {1};

  // Each event has a power of two of copies, which Sobol's points then spread evenly.
  const bool copies_help = !covers_rule || (needs.draws && has_draws(Owner::problem));
  const std::size_t wanted =
      std::max<std::size_t>(needs.count / chain.events.size(), is_written || needs.states ? 1 : 2);
  const int copies = copies_help ? static_cast<int>(std::bit_floor(wanted)) : 1;
  const std::vector<Chain::Event> events = std::exchange(chain.events, {});
  for (int& first : chain.first_event) first *= copies;
  weights.resize(std::ssize(events) * copies);
  blocks_.resize((weights.size() + kPointsAtOnce - 1) / kPointsAtOnce,
                 {std::vector<int>(kPointsAtOnce, is_written ? 0 : events[0].outcome)});
  for (int point = 0; point < weights.size(); ++point) {
    const Chain::Event& e = events[point / copies];
    chain.events.push_back({e.from, e.to, e.probability / copies, point});
    weights[point] = stationary[e.from] * e.probability / copies;
    blocks_[point / kPointsAtOnce].outcomes[point % kPointsAtOnce] = e.outcome;
  }
  add_draws(program.draws, needs.draws);
  if (needs.states) follow_states(instance, program, needs.count);
}

void SamplePoints::add_draws(const equations::DrawCounts& counts, bool with_problems) {
  using namespace equations;
  DrawCounts taken = counts;
  if (!with_problems) taken.at(stream_of(Owner::problem, Law::normal)) = 0;
  TheoryDraws draws(taken, kPointsAtOnce, TheoryDraws::Kind::even, 0);
  for (Block& block : blocks_) {
    Evaluator::Step step;
    draws.next(step);
    for (int s = 0; s < written::kStreams; ++s) {
      block.draws.at(s).assign(step.draws.at(s), step.draws.at(s) + std::ptrdiff_t{taken.at(s)} * kPointsAtOnce);
      block.draws.at(s).resize(static_cast<std::size_t>(counts.at(s)) * kPointsAtOnce);
    }
  }
}

// Each block is the next of some far-apart steps along a path for each lane.
void SamplePoints::follow_states(const Instance& instance, equations::Program& program, int count) {
  using namespace equations;
  const WrittenProblem* problem = instance.problem.written();
  const std::int64_t memory = problem != nullptr ? problem->field.batch_length : 1024;
  const Pairs at_solution{{program.theta().now, program.sample.solution}, {program.start, program.sample.solution}};
  std::vector<Assignment> firsts;
  std::vector<Assignment> nexts;
  for (const State& state : program.states) {
    if (state.owner != Owner::problem) continue;
    firsts.push_back({state.slot(), substituted(state.first, at_solution)});
    nexts.push_back({state.slot(), substituted(state.next, at_solution)});
    for (int k = 0; k < state.shape.size(); ++k) state_slots_.push_back(state.slot() + k);
  }
  MatrixXd slots = MatrixXd::Zero(kPointsAtOnce, program.slots);
  std::vector<int> outcomes(kPointsAtOnce);
  std::vector<int> modes(kPointsAtOnce, instance.chain.start);
  Evaluator::Step step{slots.data(), nullptr, outcomes.data()};
  TheoryDraws first_draws(program.first_draws, kPointsAtOnce, TheoryDraws::Kind::independent, 1);
  first_draws.next(step);
  Evaluator(Routine(firsts), kPointsAtOnce).run(step);

  const Routine routine(nexts);
  Evaluator evaluator(routine, kPointsAtOnce);
  TheoryDraws draws(program.draws, kPointsAtOnce, TheoryDraws::Kind::independent, 2);
  TheoryDraws picks({0, 1}, kPointsAtOnce, TheoryDraws::Kind::independent, 3);
  const auto pick_outcomes = [&] {
    Evaluator::Step uniforms;
    picks.next(uniforms);
    for (int l = 0; problem == nullptr && l < kPointsAtOnce; ++l) {
      const Chain::Event& e = event_at(instance.chain.events_from(modes[l]), uniforms.draws[1][l]);
      outcomes[l] = e.outcome, modes[l] = e.to;
    }
  };
  pick_outcomes();
  const std::int64_t gap = std::max<std::int64_t>(4 * memory * kPointsAtOnce / count, 1) | 1;
  for (Block& block : blocks_) {
    for (std::int64_t k = &block == blocks_.data() ? -2 * memory : 0; k < gap; ++k, pick_outcomes())
      draws.next(step), evaluator.run(step);
    block.outcomes = outcomes;
    block.states.resize(kPointsAtOnce, std::ssize(state_slots_));
    for (Eigen::Index k = 0; k < block.states.cols(); ++k) block.states.col(k) = slots.col(state_slots_[k]);
  }
}

MatrixXd SamplePoints::evaluate(const Formula& formula, const VectorXd& inputs, double n) const {
  MatrixXd slots(kPointsAtOnce, formula.first + formula.size);
  for (Eigen::Index k = 0; k < inputs.size(); ++k) slots.col(k).setConstant(inputs[k]);
  MatrixXd rows(weights.size(), formula.size);
  for (Eigen::Index first = 0; const Block& block : blocks_) {
    for (Eigen::Index k = 0; k < block.states.cols(); ++k) slots.col(state_slots_[k]) = block.states.col(k);
    equations::Evaluator::Step step{slots.data(), &n, block.outcomes.data()};
    for (int s = 0; s < written::kStreams; ++s) step.draws.at(s) = block.draws.at(s).data();
    formula.evaluator_->run(step);
    const Eigen::Index count = std::min<Eigen::Index>(kPointsAtOnce, rows.rows() - first);
    rows.block(std::exchange(first, first + count), 0, count, formula.size) =
        slots.block(0, formula.first, count, formula.size);
  }
  return rows;
}

// What never changes has no rounding, and so no spread.
VectorXd SamplePoints::mean(const MatrixXd& rows) const {
  VectorXd means(rows.cols());
  for (Eigen::Index k = 0; k < rows.cols(); ++k)
    means[k] = rows.col(k).minCoeff() == rows.col(k).maxCoeff() ? rows(0, k) : weights.dot(rows.col(k));
  return means;
}

MatrixXd SamplePoints::covariance(const MatrixXd& rows) const {
  const VectorXd means = mean(rows);
  MatrixXd apart = rows;
  for (Eigen::Index k = 0; k < rows.cols(); ++k)
    apart.col(k) = (rows.col(k).array() - means[k]) * weights.array().sqrt();
  return MatrixXd(apart.transpose()) * apart;
}

}  // namespace lyapsim
