#include "host/theory/linearising/formula.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "host/equations/rewrite.hpp"

namespace lyapsim {

using equations::Op;
using equations::Term;

std::vector<int> problem_state_slots(const equations::Program& program) {
  std::vector<int> slots;
  for (const equations::State& state : program.states) {
    for (int k = 0; state.owner == equations::Owner::problem && k < state.shape.size(); ++k)
      slots.push_back(state.slot() + k);
  }
  return slots;
}

Formula::Formula(const std::vector<Term>& terms, const equations::Program& program, int directions)
    : slots_(program.slots), state_slots_(problem_state_slots(program)) {
  using namespace equations;
  const auto is_direction = [&](Term x) { return x->op == Op::state && x->layout.first >= slots_; };
  const auto is_sample = [&](Term x) {
    return (x->depends & Depends::kSample) != 0 ||
           (x->op == Op::state && std::ranges::binary_search(state_slots_, x->layout.first));
  };
  std::set<int> directed = dependents(terms, is_direction);
  const std::vector<Term> results = with_inverses(terms, [&](Term x) {
    return 3 * directions * x->layout.columns > x->layout.rows && directions > 1 && directed.contains(x.id) &&
           !directed.contains(x.operand(0).id);
  });
  directed = dependents(results, is_direction);
  const std::set<int> varying = dependents(results, is_sample);

  std::set<int> read;
  for (const Term x : results) read.insert(x.id);
  for (const Term x : ancestors(results)) {
    if (varying.contains(x.id)) read.insert(x->operands.begin(), x->operands.end());
  }
  std::vector<Assignment> shared;
  Pairs places;
  int end = 2 * slots_;
  for (const bool by_direction : {true, false}) {
    for (const Term x : ancestors(results)) {
      if (!read.contains(x.id) || varying.contains(x.id) || x->depends == 0 || directed.contains(x.id) != by_direction)
        continue;
      shared.push_back({std::exchange(end, end + x.size()), x});
      places.emplace_back(x, x.graph->leaf(Op::per_step, x.size(), {.first = shared.back().slot}));
    }
    if (by_direction) by_direction_ = end - 2 * slots_;
  }
  shared_ = std::make_unique<Stage>(shared, 1);
  shared_->by_direction = shared_->routine.readers_of(Op::state, slots_, 2 * slots_);
  shared_->slots.setZero(1, end);

  std::vector<Assignment> each;
  end = state_slots_.empty() ? 0 : state_slots_.back() + 1;
  for (const Term x : substituted(results, places)) each.push_back({std::exchange(end, end + x.size()), x});
  for (const Term x : results) varies.insert(varies.end(), x.size(), varying.contains(x.id));
  each_ = std::make_unique<Stage>(each, kAtOnce);
  each_->by_direction = each_->routine.readers_of(Op::per_step, 2 * slots_, 2 * slots_ + by_direction_);
  each_->slots.setZero(kAtOnce, end);
}

void Formula::evaluate(std::span<const Block> blocks, Eigen::Index count, double n, const Eigen::VectorXd& z,
                       const Directions& directions, const Visitor& visit) const {
  using Eigen::Index;
  const equations::Routine::Selection all;
  const Eigen::MatrixXd& columns = directions.columns;
  Eigen::Map<Eigen::VectorXd> shared(shared_->slots.data(), shared_->slots.size());
  shared.head(slots_) = z;
  shared.segment(slots_, slots_).setZero();
  auto directed = shared.segment(2 * Index{slots_}, by_direction_);
  Eigen::MatrixXd kept(by_direction_, columns.cols());
  for (Index k = 0; k < columns.cols(); ++k) {
    shared.segment(slots_ + directions.first, columns.rows()) = columns.col(k);
    shared_->evaluator.run({shared.data(), &n}, k == 0 ? all : shared_->by_direction);
    kept.col(k) = directed;
  }
  Eigen::MatrixXd& slots = each_->slots;
  for (Index first = 0; const Block& block : blocks) {
    for (Index k = 0; k < block.states.cols(); ++k) slots.col(state_slots_[k]) = block.states.col(k);
    equations::Evaluator::Step step{slots.data(), shared.data(), block.outcomes.data()};
    for (int s = 0; s < generated::kStreams; ++s) step.draws.at(s) = block.draws.at(s).data();
    for (Index k = 0; k < columns.cols(); ++k) {
      directed = kept.col(k);
      each_->evaluator.run(step, k == 0 ? all : each_->by_direction);
      visit(k, first, slots.topRightCorner(std::min<Index>(kAtOnce, count - first), size()));
    }
    first += kAtOnce;
  }
}

// A lane that works alone is about as slow as sixteen together.
double Formula::cost(double samples, double directions) const {
  const auto of = [&](const Stage& stage) {
    return stage.routine.cost() + (directions - 1) * stage.routine.cost(stage.by_direction);
  };
  return 16 * of(*shared_) + (samples + kAtOnce) * (of(*each_) + 3 * directions * size());
}

}  // namespace lyapsim
