#include "host/model/problems/field_sampler.hpp"

#include <atomic>
#include <bit>
#include <cmath>
#include <functional>
#include <thread>

#include "host/base/linear_algebra/dense.hpp"
#include "host/equations/derivatives.hpp"

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr int kReplicates = 16;

// Which task takes which thread changes no result.
void share_tasks(int count, double operations, const std::function<void(int)>& task) {
  std::atomic<int> next = 0;
  const auto take = [&] {
    for (int k = 0; (k = next++) < count;) task(k);
  };
  const unsigned threads =
      operations < 3e6
          ? 1
          : std::min<unsigned>({std::thread::hardware_concurrency(), kReplicates / 2, static_cast<unsigned>(count)});
  std::vector<std::jthread> helpers;
  while (helpers.size() + 1 < threads) helpers.emplace_back(take);
  take();
}

std::vector<const equations::State*> problem_states_behind(const equations::Program& program, equations::Term f) {
  std::vector<const equations::State*> states = states_behind(program, {f, program.fault});
  std::erase(states, &program.theta());
  return states;
}

Strata strata_of(const equations::Program& program, equations::Term f,
                 const std::vector<const equations::State*>& states) {
  constexpr std::size_t kMostSummed = 65'536;
  constexpr std::size_t kMostStrata = 64;
  std::vector<equations::Term> terms{f, program.fault};
  for (const equations::State* state : states) terms.push_back(state->next);
  return {cells_of(terms, program.draws), kMostSummed, kMostStrata};
}

}  // namespace

// Σ xxᵀ over the rows that it is given.
struct FieldSampler::BatchSquares {
  void add(const MatrixXd& sums) {
    const MatrixXd turned = sums.transpose();
    total = count == 0 ? MatrixXd(turned * sums) : MatrixXd(total + MatrixXd(turned * sums));
    count += static_cast<double>(sums.rows());
  }

  MatrixXd total;
  double count = 0;
};

MatrixXd Replicates::mean() const {
  MatrixXd total = 0 * each.front();
  for (const MatrixXd& one : each) total += (one - each.front()) / static_cast<double>(each.size());
  return total + each.front();
}

MatrixXd Replicates::error() const {
  const MatrixXd centre = mean();
  MatrixXd squares = 0 * centre;
  for (const MatrixXd& one : each) squares += (one - centre).cwiseAbs2();
  return caution * (squares / static_cast<double>(each.size() * (each.size() - 1))).cwiseSqrt();
}

Replicates Replicates::combined(double weight, const Replicates& other, double other_weight) const {
  Replicates sum = *this;
  for (std::size_t k = 0; k < each.size(); ++k) sum.each[k] = weight * each[k] + other_weight * other.each[k];
  return sum;
}

struct FieldSampler::Sums {
  VectorXd values;  // of the slots from `total_` on
  double weight = 0, samples = 0;
  BatchSquares short_batches, long_batches;
  bool failed = false;
};

// The slots of some samples or paths, a row each, and the routine that moves them on.
class FieldSampler::Lanes {
 public:
  Lanes(const FieldSampler& sampler, const equations::Routine& routine, const VectorXd& theta, std::uint64_t seed)
      : sampler_(sampler), evaluator_(routine, sampler.lanes_) {
    int end = 0;
    for (const equations::Routine::Write& write : routine.writes) end = std::max(end, write.slot + write.size);
    slots = MatrixXd::Zero(sampler.lanes_, end);
    for (int k = 0; k < sampler.d_; ++k) slots.col(sampler.program_.theta().slot() + k).setConstant(theta[k]);
    step.state = slots.data();
    // Counters begin late in the run, and each path in a phase of its own. Until then the weight's slot holds n.
    TheoryDraws phases({0, 1}, sampler.lanes_, ~seed - kLate);
    phases.next(step);
    for (int l = 0; l < sampler.lanes_; ++l) slots(l, sampler.weight_) = kLate + std::floor(1e6 * step.draws[1][l]);
    TheoryDraws first_draws(sampler.program_.first_draws, sampler.lanes_, ~seed);
    first_draws.next(step);
    equations::Evaluator(sampler.start_, sampler.lanes_).run(step);
    slots.col(sampler.weight_).setOnes();
  }

  void run() { evaluator_.run(step); }

  // The sums over the next steps.
  MatrixXd take(TheoryDraws& draws, std::int64_t steps) {
    sums().setZero();
    for (std::int64_t k = 0; k < steps; ++k) draws.next(step), run();
    return sums();
  }

  MatrixXd::ColsBlockXpr sums() { return slots.rightCols(slots.cols() - sampler_.total_); }
  [[nodiscard]] bool failed() const { return slots.col(sampler_.fault_).sum() > 0; }

  MatrixXd slots;
  equations::Evaluator::Step step;

 private:
  static constexpr std::int64_t kLate = 1'000'000'000;

  const FieldSampler& sampler_;
  equations::Evaluator evaluator_;
};

FieldSampler::FieldSampler(equations::Program& program)
    : program_(program),
      d_(program.dimension),
      lanes_(d_ > 50 || program.slots > 2500 ? 16 : 64),
      f_(substituted(program.sample.f, {{program.sample.point, program.theta().now}})),
      states_(problem_states_behind(program, f_)),
      counters_(program, equations::Owner::problem),
      strata_(strata_of(program, f_, states_)),
      weight_(program.slots),
      fault_(weight_ + 1),
      total_(fault_ + 1) {
  using namespace equations;
  const Pairs to_theta{{program.start, program.theta().now}};
  std::vector<Assignment> firsts{{fault_, substituted(program.first_fault, to_theta)}};
  for (const State* state : states_) {
    const auto form = std::ranges::find(counters_.closed_forms, state->now, &Pairs::value_type::first);
    firsts.push_back(
        {state->slot(),
         form == counters_.closed_forms.end()
             ? substituted(state->first, to_theta)
             : substituted(form->second, {{program.n(), program.graph.leaf(Op::state, 1, {.first = weight_})}})});
  }
  start_ = Routine(firsts);
  batch_length = (batch_length + counters_.period - 1) / counters_.period * counters_.period;
}

equations::Routine FieldSampler::adding_up(const std::vector<equations::Term>& terms) const {
  using namespace equations;
  std::vector<Assignment> step;
  step.reserve(states_.size());
  for (const State* state : states_) step.push_back({state->slot(), state->next});
  int slot = fault_;
  const auto add_up = [&](Term x) {
    step.push_back({slot, program_.graph.leaf(Op::state, x.size(), {.first = slot}) + x});
    slot += x.size();
  };
  add_up(program_.fault);
  std::ranges::for_each(terms, add_up);
  return Routine(step);
}

const equations::Routine& FieldSampler::routine(Wanted wanted) {
  using namespace equations;
  if (routines_.contains(wanted)) return routines_[wanted];
  Graph& graph = program_.graph;
  const Term weight = has_states() ? graph.number(1) : graph.leaf(Op::state, 1, {.first = weight_});
  std::vector<Term> terms{weight * f_, weight * f_ * f_};
  if (wanted == Wanted::noise) terms.push_back(outer(weight * f_, f_));
  for (int j = 0; wanted == Wanted::jacobian && j < d_; ++j) {
    const Term rate =
        derivative(program_.sample.f, {{program_.sample.point, add_at(zeros(graph, d_), graph.number(j), weight)}});
    terms.push_back(substituted(rate, {{program_.sample.point, program_.theta().now}}));
  }
  return routines_[wanted] = adding_up(terms);
}

double FieldSampler::affordable(double operations, Wanted wanted) {
  return operations / (routine(wanted).cost() + (has_states() ? 1 : 3) * TheoryDraws::cost(program_.draws));
}

FieldSampler::Sums FieldSampler::sums_of_points(int replicate, const VectorXd& theta, std::int64_t points,
                                                Wanted wanted) const {
  const std::uint64_t own_seed = seed * kReplicates + replicate;
  Lanes lanes(*this, routines_.at(wanted), theta, own_seed);
  TheoryDraws draws(program_.draws, lanes_, own_seed, strata_, points);
  Sums sums{.samples = static_cast<double>(draws.round_size())};
  for (std::int64_t left = draws.round_size(); left > 0; left -= lanes_) {
    draws.next(lanes.step);
    for (int l = 0; l < lanes_; ++l) sums.weight += lanes.slots(l, weight_) = l < left ? draws.weights()[l] : 0;
    lanes.run();
  }
  sums.values = lanes.sums().colwise().sum();
  sums.failed = lanes.failed();
  return sums;
}

void FieldSampler::sum_paths(int group, const VectorXd& theta, std::int64_t steps, Wanted wanted,
                             std::span<Sums> parts) const {
  const std::uint64_t own_seed = seed * kReplicates + group;
  Lanes lanes(*this, routines_.at(wanted), theta, own_seed);
  TheoryDraws draws(program_.draws, lanes_, own_seed);
  MatrixXd earlier = lanes.take(draws, 2 * batch_length);
  const Eigen::Index rows = lanes_ / std::ssize(parts);
  for (Sums& part : parts)
    part = {VectorXd::Zero(earlier.cols()), static_cast<double>(rows * steps), static_cast<double>(rows * steps)};
  for (std::int64_t batch = 0; batch < steps / batch_length; ++batch) {
    MatrixXd latest = lanes.take(draws, batch_length);
    for (Eigen::Index first = 0; Sums & part : parts) {
      part.values += latest.middleRows(first, rows).colwise().sum();
      if (wanted == Wanted::noise) part.short_batches.add(latest.block(first, 0, rows, d_));
      if (wanted == Wanted::noise && batch % 2 == 1)
        part.long_batches.add(earlier.block(first, 0, rows, d_) + latest.block(first, 0, rows, d_));
      first += rows;
    }
    earlier = std::move(latest);
  }
  parts.front().failed = lanes.failed();
}

std::array<MatrixXd, 4> FieldSampler::first_batches(const VectorXd& theta) {
  std::vector<equations::Term> terms{f_};
  for (const equations::State* state : states_) {
    if (std::ranges::count(counters_.closed_forms, state->now, &equations::Pairs::value_type::first) == 0)
      terms.insert(terms.end(), {state->now, state->now * state->now});
  }
  const equations::Routine routine = adding_up(terms);
  const double operations = 4 * kPaths * static_cast<double>(batch_length) * routine.cost();
  std::array<MatrixXd, 4> batches;
  batches.fill(MatrixXd(kPaths, join(terms).size()));
  share_tasks(kPaths / lanes_, operations, [&](int group) {
    const std::uint64_t own_seed = (std::uint64_t{1} << 32U) + group;
    Lanes lanes(*this, routine, theta, own_seed);
    TheoryDraws draws(program_.draws, lanes_, own_seed);
    for (MatrixXd& batch : batches)
      batch.middleRows(Eigen::Index{group} * lanes_, lanes_) = lanes.take(draws, batch_length);
  });
  return batches;
}

bool FieldSampler::has_heavy_tail(const VectorXd& theta) {
  const equations::Routine& own = routine(Wanted::mean);
  return lyapsim::has_heavy_tail(strata_, [&](std::size_t draw, double value) {
    Lanes lanes(*this, own, theta, 0);
    TheoryDraws draws(program_.draws, lanes_, 0);
    draws.next(lanes.step);
    draws.hold(draw, value);
    lanes.run();
    // The draw may reach f only through a state.
    if (has_states()) draws.next(lanes.step), lanes.run();
    return to_vector(lanes.sums().rightCols(d_).colwise().mean().transpose());
  });
}

FieldSampler::Means FieldSampler::at(const VectorXd& theta, double samples, Wanted wanted) {
  const double cost = 1 / affordable(1, wanted);
  const std::int64_t pair = 2 * batch_length;
  std::vector<Sums> all(kReplicates);
  if (has_states()) {
    // Few samples take few paths, since each must first forget its start. A path has whole long batches.
    const auto groups = static_cast<int>(std::bit_floor(static_cast<unsigned>(
        std::clamp<double>(samples / (6.0 * lanes_ * static_cast<double>(pair)), 1, kReplicates))));
    const std::int64_t steps = std::max<std::int64_t>(std::llround(samples / (groups * lanes_)) / pair, 1) * pair;
    const double operations = cost * groups * lanes_ * static_cast<double>(steps + pair);
    const std::size_t parts = kReplicates / groups;
    share_tasks(groups, operations,
                [&](int k) { sum_paths(k, theta, steps, wanted, std::span(all).subspan(k * parts, parts)); });
    work += operations;
  } else if (sums()) {
    std::ranges::fill(all, sums_of_points(0, theta, 1, wanted));
    work += cost * all.front().samples;
  } else {
    // Sobol's points are even only in powers of two.
    const auto points = static_cast<std::int64_t>(
        std::bit_floor(static_cast<std::uint64_t>(std::max<double>(samples / kReplicates, lanes_))));
    const double operations = cost * kReplicates * static_cast<double>(points);
    share_tasks(kReplicates, operations, [&](int k) { all[k] = sums_of_points(k, theta, points, wanted); });
    work += operations;
  }

  Means means{.deviations = VectorXd::Zero(d_), .samples = (sums() ? 1 : kReplicates) * all.front().samples};
  for (Replicates* some : {&means.f, &means.instant, &means.short_batches, &means.long_batches, &means.jacobian})
    some->caution = has_states() ? 1 : 1.5;
  const auto matrix_in = [&](const Sums& own) {
    return MatrixXd(own.values.tail(d_ * d_).reshaped(d_, d_) / own.weight);
  };
  for (const Sums& own : all) {
    if (own.failed && is_strict) throw OutOfRange();
    means.failed = means.failed || own.failed;
    means.f.each.emplace_back(own.values.head(d_) / own.weight);
    means.deviations += own.values.segment(d_, d_) / (own.weight * kReplicates);
    if (wanted == Wanted::jacobian) means.jacobian.each.push_back(matrix_in(own));
  }
  means.deviations = (means.deviations - means.f.mean().cwiseAbs2()).cwiseMax(0).cwiseSqrt();
  if (wanted != Wanted::noise) return means;
  const MatrixXd centre = means.f.mean();
  const MatrixXd square = centre * MatrixXd(centre.transpose());
  const auto spread = [&](const BatchSquares& batches, double length) {
    return MatrixXd(batches.total / (batches.count * length) - length * square);
  };
  for (const Sums& sums : all) {
    const MatrixXd& instant = means.instant.each.emplace_back(matrix_in(sums) - square);
    means.short_batches.each.push_back(has_states() ? spread(sums.short_batches, static_cast<double>(batch_length))
                                                    : instant);
    means.long_batches.each.push_back(has_states() ? spread(sums.long_batches, static_cast<double>(pair)) : instant);
  }
  return means;
}

}  // namespace lyapsim
