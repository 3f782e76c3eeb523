// Random programs: the simplified graph against a naive evaluation, and its derivatives against differences.
#include <gmock/gmock.h>

#include <numeric>

#include "host/equations/derivatives.hpp"
#include "host/equations/evaluator.hpp"
#include "host/model/problems/as_equations.hpp"
#include "tests/support/models.hpp"
#include "tests/support/random_equations.hpp"

namespace lyapsim::test {
namespace {

// One random expression on a random MDP, at a random sample and state.
class RandomCase {
 public:
  RandomCase(int seed, RandomEquations::Uses uses)
      : problem_(Problem::from_transitions(random_transitions(seed % 7, 3, 3, seed % 2 == 0), 0.8)),
        mdp_(problem_.definition().decision()->mdp),
        outcome_(seed % static_cast<int>(mdp_.outcomes.size())),
        situation{mdp_, mdp_.outcomes[outcome_], 3.0 + seed % 5},
        expression(RandomEquations(seed, mdp_.dimension(), uses).vector(4)) {
    program.graph.keeps_loops = seed % 3 > 0;
    add_problem(Instance(problem_.definition(), Sampling::iid, [](const std::string& /*warning*/) {}), program,
                Samples::shared_path);
    add_rule(equations::Script({"random", kRandomStates + ("estimate = " + expression.text) + "\ntheta += 1"}),
             {{}, {}}, program);
    std::mt19937_64 random(seed);
    const int d = mdp_.dimension();
    for (auto [values, size] : {std::pair(&situation.theta, d), {&situation.w, d}, {&situation.M, d * d}})
      std::generate_n(std::back_inserter(*values), size, [&] { return std::normal_distribution<double>()(random); });
  }

  [[nodiscard]] Numbers evaluated(equations::Term term) const {
    Numbers slots = situation.theta;
    for (const Numbers* state : {&situation.w, &situation.M}) slots.insert(slots.end(), state->begin(), state->end());
    slots.resize(program.slots + term.size());
    const equations::Routine routine(std::array{equations::Assignment{program.slots, term}});
    equations::Evaluator(routine, 1).run({slots.data(), &situation.n, &outcome_});
    return {slots.begin() + program.slots, slots.end()};
  }

 private:
  Problem problem_;
  const Mdp& mdp_;
  int outcome_;

 public:
  Situation situation;
  RandomExpression expression;
  equations::Program program;
};

double distance_between(const Numbers& a, const Numbers& b) {
  double sum = a.size() == b.size() ? 0 : HUGE_VAL;
  for (std::size_t k = 0; k < std::min(a.size(), b.size()); ++k) sum += std::abs(a[k] - b[k]) / (1 + std::abs(b[k]));
  return sum;
}

TEST(RandomPrograms, HaveTheirNaiveValues) {
  for (int seed = 0; seed < (full_tests() ? 20'000 : 600); ++seed) {
    const RandomCase one(seed, RandomEquations::Uses::everything);
    ASSERT_LT(distance_between(one.evaluated(one.program.estimate), one.expression.value(one.situation)), 1e-9)
        << seed << ": " << one.expression.text;
  }
}

// A central difference over 10⁻⁶ is off by 10⁻¹⁰ times the value from rounding, and by 10⁻¹² times the third
// derivative.
TEST(RandomPrograms, HaveTheDerivativesOfTheirDifferences) {
  constexpr double kStep = 1e-6;
  int moving = 0;
  const int count = full_tests() ? 5000 : 300;
  for (int seed = 0; seed < count; ++seed) {
    RandomCase one(seed, RandomEquations::Uses::smooth);
    equations::Pairs rates;
    Situation above = one.situation;
    Situation below = one.situation;
    for (int k = 0; Numbers Situation::*const member : {&Situation::theta, &Situation::w, &Situation::M}) {
      Numbers direction((one.situation.*member).size());
      for (std::size_t i = 0; i < direction.size(); ++i) {
        direction[i] = std::cos(static_cast<double>(i * i) + k);
        (above.*member)[i] += kStep * direction[i], (below.*member)[i] -= kStep * direction[i];
      }
      rates.emplace_back(one.program.states[k++].now, one.program.graph.table(direction));
    }
    Numbers difference = one.expression.value(above);
    const Numbers lower = one.expression.value(below);
    for (std::size_t i = 0; i < lower.size(); ++i) difference[i] = (difference[i] - lower[i]) / (2 * kStep);
    ASSERT_LT(distance_between(one.evaluated(derivative(one.program.estimate, rates)), difference), 1e-5)
        << seed << ": " << one.expression.text;
    moving += distance_between(difference, Numbers(lower.size())) > 1e-2 ? 1 : 0;
  }
  EXPECT_GT(moving, count / 2);
}

TEST(RandomPrograms, HaveTheGradientsOfTheirDifferences) {
  constexpr double kStep = 1e-6;
  int moving = 0;
  const int count = full_tests() ? 5000 : 300;
  for (int seed = 0; seed < count; ++seed) {
    RandomCase one(seed, RandomEquations::Uses::smooth);
    const auto square_at = [&](std::size_t i, double step) {
      Situation moved = one.situation;
      moved.theta[i] += step;
      const Numbers values = one.expression.value(moved);
      return std::log1p(std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
    };
    Numbers difference(one.situation.theta.size());
    for (std::size_t i = 0; i < difference.size(); ++i)
      difference[i] = (square_at(i, kStep) - square_at(i, -kStep)) / (2 * kStep);
    const equations::Term loss = apply(equations::Op::log1p, dot(one.program.estimate, one.program.estimate));
    ASSERT_LT(distance_between(one.evaluated(gradient(loss, one.program.theta().now)), difference), 1e-5)
        << seed << ": " << one.expression.text;
    moving += distance_between(difference, Numbers(difference.size())) > 1e-2 ? 1 : 0;
  }
  EXPECT_GT(moving, count / 3);
}

}  // namespace
}  // namespace lyapsim::test
