#include "host/theory/written_step/schedule.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "host/equations/evaluator.hpp"
#include "host/equations/rewrite.hpp"
#include "host/theory/outcomes.hpp"

namespace lyapsim {
namespace {

using equations::Op;
using equations::Term;

// The entries of a term that depends on n alone.
class InN {
 public:
  explicit InN(equations::Term term)
      : routine_(std::array{equations::Assignment{0, term}}), evaluator_(routine_, 1), size_(term.size()) {}

  std::vector<double> operator()(std::int64_t step) {
    std::vector<double> values(size_);
    const auto n = static_cast<double>(step);
    evaluator_.run({values.data(), &n});
    return values;
  }

 private:
  equations::Routine routine_;
  equations::Evaluator evaluator_;
  int size_;
};

// The k of n % k, or of floor(n / k), which is smooth from one period to the next. Otherwise 0.
double period_in(equations::Term x) {
  using equations::Op;
  if (x->op == Op::remainder) return x.operand(1).known().value_or(std::vector{0.0}).front();
  if (x->op != Op::floor) return 0;
  InN inner(x.operand(0));
  const double steps = 1000 / (inner(1001).front() - inner(1).front());
  const bool is_line = std::abs(1000 / (inner(1'001'000).front() - inner(1'000'000).front()) - steps) < 1e-6 * steps;
  return is_line && std::abs(steps - std::round(steps)) < 1e-6 ? std::round(steps) : 0;
}

// By bisection between the points of a fine grid in log n.
std::vector<std::int64_t> steps_before_jumps(InN sides) {
  constexpr std::size_t kMostJumps = 64;
  constexpr std::int64_t kLast = 10'000'000'000'000;
  std::vector<std::int64_t> steps;
  std::vector<double> now = sides(1);
  for (std::int64_t from = 1; from < kLast;) {
    std::int64_t to = from + 1 + from / 50;
    if (sides(to) != now) {
      while (from + 1 < to) (sides((from + to) / 2) == now ? from : to) = (from + to) / 2;
      steps.push_back(from);
      now = sides(to);
    }
    if (steps.size() > kMostJumps) throw Unpredictable(Obstacle::restless_schedule);
    from = to;
  }
  return steps;
}

}  // namespace

std::pair<std::int64_t, std::vector<std::int64_t>> read_schedule(const std::vector<equations::Term>& terms) {
  using namespace equations;
  constexpr std::int64_t kLongestPeriod = 256;
  std::int64_t period = 1;
  std::set<int> repeating;
  std::vector<Term> sides;
  for (const Term x : ancestors(terms)) {
    if (x->depends != Depends::kStep) continue;
    const double own = period_in(x);
    if (own >= 1) period = std::lcm(period, std::llround(std::min(own, 2.0 * kLongestPeriod)));
    if (period > kLongestPeriod) throw Unpredictable(Obstacle::long_period, {kLongestPeriod});
    if ((own >= 1 && x->op == Op::remainder) ||
        std::ranges::any_of(x->operands, [&](int id) { return repeating.contains(id); })) {
      repeating.insert(x.id);
    } else if (is_comparison(x->op) || x->op == Op::minimum || x->op == Op::maximum) {
      // Equality holds at a single step, which a grid finds by the change of sign about it.
      sides.push_back((x.operand(0) < x.operand(1)) - (x.operand(1) < x.operand(0)));
    } else if (x->op == Op::floor && own == 0) {
      sides.push_back(x);
    }
  }
  return {period, sides.empty() ? std::vector<std::int64_t>() : steps_before_jumps(InN(join(sides)))};
}

bool keeps_extreme(const equations::State& state) {
  const Term next = state.next;
  const auto has_operand = [&](Term x) { return std::ranges::count(x->operands, state.now.id) > 0; };
  if (next->op == Op::minimum || next->op == Op::maximum)
    return has_operand(next) && !next.operand(0).known() && !next.operand(1).known();
  return next->op == Op::select && has_operand(next) && is_comparison(next.operand(0)->op) &&
         has_operand(next.operand(0));
}

bool jumps_by_itself(const equations::State& counter) {
  return std::ranges::any_of(ancestors(std::array{counter.next}), [](Term x) {
    return (x->depends & equations::Depends::kState) != 0 &&
           (is_comparison(x->op) || x->op == Op::floor || x->op == Op::remainder);
  });
}

bool varies_between_tests(const std::vector<Term>& terms) {
  const std::set<int> varying = equations::dependents(
      terms, [](Term x) { return x->op == Op::per_step; },
      [](Term x) { return is_comparison(x->op) && x->depends == equations::Depends::kStep; });
  return std::ranges::any_of(terms, [&](Term x) { return varying.contains(x.id); });
}

}  // namespace lyapsim
