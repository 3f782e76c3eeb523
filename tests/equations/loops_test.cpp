// Random rules with loops: against the same lines written out, and generated code against the evaluator.
#include <fmt/format.h>
#include <gmock/gmock.h>

#include <random>

#include "host/equations/coordinates.hpp"
#include "host/equations/generate.hpp"
#include "host/model/algorithms/rule_equations.hpp"
#include "host/simulate/backend_check.hpp"
#include "host/simulate/backends.hpp"
#include "tests/support/each_backend.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

// In these, {0} is the turn of a loop, from 0 to 6.
constexpr std::array kRepeatedLines{"M[{0}] += tanh(w - M[6 - {0}]) / 3",
                                    "M[{0}] += 0.1 * f(M[{0}], {0})",
                                    "M[place] = sin(M[place] + total)",
                                    "M[{0}, place] -= cos(s)",
                                    "M[:, {0} % 3] *= 0.9",
                                    "w = 0.5 * w + 0.3 * M[({0} + place) % 7]",
                                    "w[place] += s / 9",
                                    "w[vector({0} % 3, place)] += 0.1",
                                    "total += f(w, {0} // 2) / 9",
                                    "total = sin(total + jacobian(w, 1) @ theta)",
                                    "s = cos(s + dot(w, M[{0}]) / d)",
                                    "place = (place + (s > 0.3) + {0}) % 3",
                                    "theta += 0.01 * sin(total)",
                                    "total = where(s * {0} > 1, total + exp(sin(w)) / (1 + dot(w, w)), total)",
                                    "old = w\n@w = sin(total + w)\n@total = old",
                                    "s += where(n % 3 == 1, mean(tanh(mean_f(w))), 0.1)"};

struct LoopedRule {
  explicit LoopedRule(int seed) : random(seed) {
    looped = written_out =
        "M = state(outer(linspace(-1, 1, 7), theta))\nw = state(theta)\nplace = state(1)\ntotal = 0 * theta\ns = 0.5\n";
    for (int block = 0; block < 2; ++block) {
      const std::string before = lines();
      const std::string inner = random() % 2 == 0 ? lines() : "";
      const std::string after = lines();
      looped += "for k in range(7):\n" + filled(before, "k", "  ") +
                (inner.empty() ? "" : "  for j in range(2, 7):\n" + filled(inner, "j", "    ")) +
                filled(after, "k", "  ");
      for (int k = 0; k < 7; ++k) {
        written_out += filled(before, std::to_string(k), "");
        for (int j = 2; j < 7; ++j) written_out += filled(inner, std::to_string(j), "");
        written_out += filled(after, std::to_string(k), "");
      }
    }
    for (std::string* text : {&looped, &written_out})
      *text += "theta += 0.1 * tanh(mean(M, axis=0) + w + total + s - theta) + w[place] / 99\n";
  }

  std::string lines() {
    std::string text;
    for (auto count = 1 + random() % 2; count > 0; --count)
      text += fmt::format("@{}\n", kRepeatedLines.at(random() % kRepeatedLines.size()));
    return text;
  }

  static std::string filled(const std::string& text, const std::string& turn, const std::string& indent) {
    std::string own = fmt::format(fmt::runtime(text), turn);
    for (std::size_t at = 0; (at = own.find('@', at)) != std::string::npos; ++at) {
      if (at == 0 || own[at - 1] == '\n') own.replace(at, 1, indent);
    }
    return own;
  }

  std::mt19937_64 random;
  std::string looped, written_out;
};

Plan looped_plan(int seed, const std::vector<std::string>& texts) {
  const std::array problems{"garnet:states=3,actions=2", "least-squares:dimension=3,rows=9",
                            "garnet:states=12,actions=3", "least-squares:dimension=130,rows=140",
                            "least-squares:dimension=18,rows=20"};
  const Problem problem = Problem::load(problems.at(seed % problems.size()));
  Experiment experiment;
  experiment.algorithms.clear();
  for (const std::string& text : texts)
    experiment.algorithms.push_back(
        Algorithm::from_equations(text, fmt::format("rule{}", experiment.algorithms.size())));
  for (int k = 0; k < problem.dimension(); ++k) experiment.initial_theta.push_back(std::sin(k * k + 1));
  return plan_for(problem, experiment);
}

std::vector<Snapshot> after_five_steps(const Plan& plan, cpu::Execution execution,
                                       const Hardware& hardware = {Backend::cpu, cpu::instruction_sets().front(), 1}) {
  const std::unique_ptr<Simulator> simulator = make_simulator(plan, hardware, execution);
  EXPECT_EQ(simulator->notice(), "");
  simulator->start({0, 5});
  simulator->advance(4);
  simulator->observe(1);
  return snapshots(*simulator, plan);
}

TEST(Loops, LongGiveTheIteratesOfTheirLinesWrittenOut) {
  int with_loops = 0;
  const int count = full_tests() ? 600 : 40;
  for (int seed = 0; seed < count; ++seed) {
    const LoopedRule rule(seed);
    if (refusal([&] { looped_plan(seed, {rule.written_out}); }).find("limit of 50,000") != std::string::npos) continue;
    const Plan plan = looped_plan(seed, {rule.looped, rule.written_out});
    const std::vector<Snapshot> both = after_five_steps(plan, cpu::Execution::evaluated);
    ASSERT_TRUE(std::isfinite(both[1].theta[0])) << rule.looped;
    ASSERT_LT(relative_difference(both[1].theta, both[0].theta), 1e-8) << seed << "\n" << rule.looped;
    with_loops += plan.algorithms[0].from_equations->kernel.step.loops.empty() ? 0 : 1;
  }
  EXPECT_GT(with_loops, count * 3 / 4);
}

TEST(Loops, ExtendedHaveTheBitsOfTheEvaluatorInGeneratedCode) {
  const std::vector<InstructionSet> sets = cpu::instruction_sets();
  for (int seed = 0; seed < (full_tests() ? 150 : 8); ++seed) {
    const Plan plan = looped_plan(seed, {LoopedRule(seed).looped});
    const Hardware hardware{Backend::cpu, sets[seed % 7 % sets.size()], 1};
    EXPECT_TRUE(same_bits(after_five_steps(plan, cpu::Execution::compiled, hardware),
                          after_five_steps(plan, cpu::Execution::evaluated, hardware)))
        << seed << "\n"
        << LoopedRule(seed).looped;
  }
}

TEST_P(EachGpu, ExtendedWrittenLoopsAgreeWithTheEvaluator) {
  for (int seed = 0; seed < (full_tests() ? 60 : 5); seed += full_tests() ? 1 : 2) {
    const Plan plan = looped_plan(seed, {LoopedRule(seed).looped});
    EXPECT_LT(
        relative_difference(after_five_steps(plan, cpu::Execution::evaluated)[0].theta,
                            after_five_steps(plan, cpu::Execution::compiled, {.backend = Backend::cuda})[0].theta),
        1e-8)
        << seed << "\n"
        << LoopedRule(seed).looped;
  }
}

// The side that is not chosen would be far outside the array.
TEST(Loops, ReadOnlyTheChosenOneOfTwoPlaces) {
  const Plan plan = looped_plan(1, {"far = 1e9 * linspace(1, 2, 400)\nnear = 0 * far + 1\nfor k in range(400):\n"
                                    "  theta += theta[where(far[k] < 0, far[k], near[k])] / 1e4",
                                    "for k in range(400):\n  theta += theta[1] / 1e4"});
  const std::vector<Snapshot> both = after_five_steps(plan, cpu::Execution::evaluated);
  EXPECT_EQ(both[0].theta, both[1].theta);
}

TEST(Loops, DoNotLengthenTheGeneratedCode) {
  const auto length_for = [](int workers) {
    Experiment experiment{{}, {Algorithm(fmt::format("federated.rule:workers={}", workers))}};
    const Plan plan = plan_for(Problem::load("least-squares:dimension=40", {.batch = workers}), experiment);
    const equations::Kernel& kernel = plan.algorithms[0].from_equations->kernel;
    return static_cast<double>(generate(kernel.step, {kernel.row_size, kernel.draws}, "Step").source.size());
  };
  EXPECT_LT(length_for(300), 1.05 * length_for(10));
}

TEST(VectorsAcrossCoordinates, AreChosenForLongRowsOfATable) {
  const auto are_chosen = [](const std::string& problem, int width) {
    Experiment experiment = experiment_with({"averaged.rule"});
    const Plan plan = plan_for(Problem::load(problem), experiment);
    return gains_across_coordinates(plan.algorithms[0].from_equations->kernel.step, width, 512);
  };
  EXPECT_TRUE(are_chosen("least-squares:dimension=40", 4));
  EXPECT_TRUE(are_chosen("least-squares:dimension=167,rows=400", 8));
  EXPECT_FALSE(are_chosen("least-squares:dimension=6", 4));
  EXPECT_FALSE(are_chosen("garnet:states=40", 4));
}

bool has_bits_across_coordinates(const Plan& plan) {
  return same_bits(after_five_steps(plan, cpu::Execution::across_coordinates),
                   after_five_steps(plan, cpu::Execution::evaluated));
}

TEST(VectorsAcrossCoordinates, ExtendedHaveTheBitsOfTheEvaluatorInLoops) {
  for (int seed = 0; seed < (full_tests() ? 200 : 10); ++seed) {
    if (seed % 5 < 2) continue;  // which have no long vectors
    const std::string text = LoopedRule(seed).looped;
    EXPECT_TRUE(has_bits_across_coordinates(looped_plan(seed, {text}))) << seed << "\n" << text;
  }
}

TEST(Batches, ExtendedAreMatrixProductsWithTheBitsOfTheirLoops) {
  constexpr std::array kRules{
      "theta += 0.01 * f(theta)",
      "A = state(eye(d))\nA += (jacobian(theta) - A) / 9\ntheta += 0.01 * sin(f(theta / 2) @ A)",
      "M = state(outer(ones(3), theta))\nw = M[floor(3 * uniform())]\ng = 0 * theta\nh = g\nfor k in range(13):\n"
      "  g = 0.9 * g + f(w, k) * theta[k]\n  h += sin(k * w)\nM[1] += g / 99\ntheta += (g + h) / 99",
      "g = 0 * theta\nfor k in range(8):\n  x = f(theta, k)\n  g = where(x[0] > 0, g + x / (1 + norm(x)), g)\ntheta += "
      "g / 99",
      "for j in range(3):\n  theta += 0.01 * (f(theta, j) + where(n % 2 == 0, mean_f(theta), 0))"};
  constexpr std::array kBatches{32, 6, 13, 8};
  for (std::size_t k = 0; k < kRules.size() * (full_tests() ? kBatches.size() : 1); ++k) {
    Experiment experiment{{}, {Algorithm::from_equations(kRules.at(k % kRules.size()))}};
    const int batch = kBatches.at(k % kBatches.size());
    const Plan plan = plan_for(
        Problem::load(fmt::format("least-squares:dimension={},rows=45", 19 + k), {.batch = batch}), experiment);
    const equations::Kernel& kernel = plan.algorithms[0].from_equations->kernel;
    EXPECT_THAT(generate(kernel.step, {kernel.row_size, kernel.draws}, "Step", equations::Across::coordinates).source,
                testing::HasSubstr("counting_from(turn"));
    EXPECT_TRUE(has_bits_across_coordinates(plan)) << k;
  }
}

}  // namespace
}  // namespace lyapsim::test
