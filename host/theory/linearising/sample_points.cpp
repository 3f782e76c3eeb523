#include "host/theory/linearising/sample_points.hpp"

#include <bit>

#include "host/base/linear_algebra/dense.hpp"
#include "host/equations/counters.hpp"
#include "host/equations/rewrite.hpp"
#include "host/model/problems/draws.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

using Block = Formula::Block;

constexpr int kPointsAtOnce = Formula::kAtOnce;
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

SamplePoints::SamplePoints(const Instance& instance, equations::Program& program,
                           std::span<const equations::Term> terms, const Needs& needs)
    : chain(instance.chain), stationary(instance.stationary), loses_memory(needs.states) {
  using namespace equations;
  const bool is_written = instance.problem.written() != nullptr;
  const bool is_long =
      chain.modes() == 1 && chain.events.size() > kMostIndependentOutcomes && !instance.problem.info().tabular();
  if (is_written || needs.states) chain = independent_chain(std::array{1.0});
  if (is_long) chain = thinned(chain, needs.count);
  if (chain.modes() == 1) stationary = {1};

  std::vector<DrawCells> cells = cells_of(terms, program.draws);
  for (DrawCells& draw : cells) {
    const bool is_rules = draw.stream == stream_of(Owner::rule, law_of(draw.stream));
    if (!is_rules && !needs.draws) draw = {draw.stream};
    has_rule_draws = has_rule_draws || (is_rules && draw.is_read());
  }
  const std::size_t each = std::max<std::size_t>(needs.count / chain.events.size(), 2);
  const Strata& strata =
      strata_.emplace(std::move(cells), std::max<std::size_t>(4 * each, 8), std::clamp<std::size_t>(each / 16, 4, 64));
  rarest = strata.rarest;
  covers_rule = strata.settles(Owner::rule);
  covers_problem = !is_long && !needs.states && strata.settles(Owner::problem) && (needs.draws || !is_written);

  // Each event has a round of the draws. States need many points, however few values the draws have.
  TheoryDraws draws(program.draws, kPointsAtOnce, 0, strata, static_cast<std::int64_t>(std::bit_floor(each)));
  const auto copies = static_cast<int>(draws.round_size());
  if (const int rounds = needs.count / copies; needs.states && rounds > 1)
    chain = independent_chain(std::vector<double>(rounds, 1.0 / rounds));
  const std::vector<Chain::Event> events = std::exchange(chain.events, {});
  for (int& first : chain.first_event) first *= copies;
  weights.resize(std::ssize(events) * copies);
  for (int point = 0; point < weights.size(); ++point) {
    if (point % kPointsAtOnce == 0) {
      Evaluator::Step step;
      draws.next(step);
      Block& block = blocks_.emplace_back(Block{std::vector<int>(kPointsAtOnce, events[0].outcome)});
      for (int s = 0; s < generated::kStreams; ++s)
        block.draws.at(s).assign(step.draws.at(s),
                                 step.draws.at(s) + std::ptrdiff_t{program.draws.at(s)} * kPointsAtOnce);
    }
    weights[point] = draws.weights()[point % kPointsAtOnce];
    blocks_.back().outcomes[point % kPointsAtOnce] = events[point / copies].outcome;
  }
  for (int point = 0; const Chain::Event& e : events) {
    const double total = weights.segment(point, copies).sum();
    for (const int end = point + copies; point < end; ++point) {
      chain.events.push_back({e.from, e.to, e.probability * weights[point] / total, point});
      weights[point] = stationary[e.from] * chain.events.back().probability;
    }
  }
  if (needs.states) follow_states(instance, program);
}

// Each block is the next of some far-apart steps along a path for each lane.
void SamplePoints::follow_states(const Instance& instance, equations::Program& program) {
  using namespace equations;
  const WrittenProblem* problem = instance.problem.written();
  const std::int64_t memory = problem != nullptr ? problem->field.batch_length : 1024;
  // Counters begin late in the run, and each lane in a phase of its own, which one more slot holds.
  const Counters counters(program, Owner::problem);
  const Pairs at_solution{{program.theta().now, program.sample.solution},
                          {program.start, program.sample.solution},
                          {program.n(), program.graph.leaf(Op::state, 1, {.first = program.slots})}};
  std::vector<Assignment> firsts;
  std::vector<Assignment> nexts;
  for (const State& state : program.states) {
    if (state.owner != Owner::problem) continue;
    const auto form = std::ranges::find(counters.closed_forms, state.now, &Pairs::value_type::first);
    firsts.push_back(
        {state.slot(), substituted(form != counters.closed_forms.end() ? form->second : state.first, at_solution)});
    nexts.push_back({state.slot(), substituted(state.next, at_solution)});
  }
  MatrixXd slots = MatrixXd::Zero(kPointsAtOnce, program.slots + 1);
  for (int l = 0; l < kPointsAtOnce; ++l) slots(l, program.slots) = 1e9 + 10'007.0 * l;
  std::vector<int> outcomes(kPointsAtOnce);
  std::vector<int> modes(kPointsAtOnce, instance.chain.start);
  Evaluator::Step step{slots.data(), nullptr, outcomes.data()};
  TheoryDraws first_draws(program.first_draws, kPointsAtOnce, 1);
  first_draws.next(step);
  Evaluator(Routine(firsts), kPointsAtOnce).run(step);

  const Routine routine(nexts);
  Evaluator evaluator(routine, kPointsAtOnce);
  TheoryDraws draws(program.draws, kPointsAtOnce, 2);
  TheoryDraws picks({0, 1}, kPointsAtOnce, 3);
  const auto pick_outcomes = [&] {
    Evaluator::Step uniforms;
    picks.next(uniforms);
    for (int l = 0; problem == nullptr && l < kPointsAtOnce; ++l) {
      const Chain::Event& e = event_at(instance.chain.events_from(modes[l]), uniforms.draws[1][l]);
      outcomes[l] = e.outcome, modes[l] = e.to;
    }
  };
  pick_outcomes();
  const std::int64_t gap =
      std::max<std::int64_t>(4 * memory / std::ssize(blocks_), std::min<std::int64_t>(memory / 8, 16)) | 1;
  for (Block& block : blocks_) {
    for (std::int64_t k = &block == blocks_.data() ? -2 * memory : 0; k < gap; ++k, pick_outcomes())
      draws.next(step), evaluator.run(step);
    block.outcomes = outcomes;
    block.states = slots(Eigen::all, problem_state_slots(program));
  }
}

MatrixXd SamplePoints::evaluate(const Formula& formula, double n, const VectorXd& z, const VectorXd& direction) const {
  MatrixXd all(weights.size(), formula.size());
  evaluate(formula, n, z, {0, direction},
           [&](Eigen::Index /*direction*/, Eigen::Index first, const Formula::Rows& rows) {
             all.middleRows(first, rows.rows()) = rows;
           });
  return all;
}

bool SamplePoints::has_heavy_tail(const Formula& formula, double n, const VectorXd& z) const {
  const Strata& strata = strata_.value();
  return lyapsim::has_heavy_tail(strata, [&](std::size_t draw, double value) {
    const int stream = strata.draws[draw].stream;
    if (stream != stream_of(equations::Owner::rule, equations::Law::uniform)) return std::vector<double>();
    const auto first = std::ranges::find(strata.draws, stream, &equations::DrawCells::stream) - strata.draws.begin();
    Block block = blocks_.front();
    std::fill_n(&block.draws.at(stream)[(draw - first) * kPointsAtOnce], kPointsAtOnce, value);
    std::vector<double> squares;
    formula.evaluate({&block, 1}, weights.size(), n, z, {},
                     [&](Eigen::Index /*direction*/, Eigen::Index /*first*/, const Formula::Rows& rows) {
                       squares = to_vector(rows.cwiseAbs2().colwise().mean().transpose());
                     });
    return squares;
  });
}

bool is_constant(const Eigen::Ref<const VectorXd>& values, double value) {
  return values[values.size() - 1] == value && (values.array() - value).abs().sum() == 0;
}

// What never changes has no rounding, and so no spread.
VectorXd SamplePoints::mean(const MatrixXd& rows) const {
  VectorXd means(rows.cols());
  for (Eigen::Index k = 0; k < rows.cols(); ++k)
    means[k] = is_constant(rows.col(k), rows(0, k)) ? rows(0, k) : weights.dot(rows.col(k));
  return means;
}

VectorXd SamplePoints::clear_mean(const MatrixXd& rows, double share) const {
  const VectorXd own = mean(rows);
  return (own.array().abs() < share * mean(rows.cwiseAbs()).array()).select(0, own);
}

// The rows may take many megabytes, so they are not copied.
MatrixXd SamplePoints::covariance(MatrixXd rows) const {
  const VectorXd means = mean(rows);
  const Eigen::ArrayXd roots = weights.array().sqrt();
  for (Eigen::Index k = 0; k < rows.cols(); ++k) rows.col(k) = (rows.col(k).array() - means[k]) * roots;
  return rows.transpose() * rows;
}

}  // namespace lyapsim
