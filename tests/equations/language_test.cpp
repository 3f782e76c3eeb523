// What the language's text means, and how its mistakes are reported.
#include <fmt/core.h>
#include <gmock/gmock.h>

#include <cmath>
#include <numbers>
#include <random>

#include "host/io/read/scripts.hpp"
#include "kernels/core/generated/arithmetic.hpp"
#include "tests/support/any_equations.hpp"
#include "tests/support/models.hpp"

namespace lyapsim::test {
namespace {

using testing::HasSubstr;

// Of x after these lines. With `late`, the vector v is known only in the run.
std::vector<double> value_after(const std::string& lines, bool late) {
  using namespace equations;
  const std::map<std::string, double> none;
  const Arrays arrays{{"X", {{2, 3}, {1, 2, 3, 4, 5, 6}}}};
  Program program;
  add_problem(Script({"p", "d = 1\nf = -theta"}), {none, arrays}, program);
  const std::string v = late ? "v = state(vector(3, -1, 2))\n" : "v = vector(3, -1, 2)\n";
  add_rule(Script({"r", v + "X = array('X')\n" + lines + "\nseen = measure(x)\ntheta += 1"}), {none, arrays}, program);
  const Kernel kernel(program);
  std::vector<double> slots(kernel.slots);
  std::vector<double> row(kernel.row_size + 1);
  kernel.tabulate(1, 1, row.data());
  Evaluator(kernel.start, 1).run({slots.data()});
  Evaluator(kernel.observed_step, 1).run({slots.data(), row.data()});
  if (slots[kernel.failed] != 0) return {};
  return {slots.begin() + kernel.measures, slots.end()};
}

// The values are NumPy's.
TEST(Language, GivesTheValuesOfNumPy) {
  const std::vector<std::pair<std::string, std::vector<double>>> cases{
      {"x = -v[2]^2 + 2^3^2 + 2**-1", {508.5}},
      {"x = vector(v[1] % 3, 7 % -v[0], 7.5 % 2, 1 - 6 / v[0] * 2)", {2, -2, 1.5, -3}},
      {"x = vector(1 < v[2] < 3, 3 > v[2] > 1, 1 < v[2] > 5, not v[0] == 2, 0 or v[0] and 5)", {1, 1, 0, 1, 1}},
      {"x = floor(v / 2) + sign(v) * 10", {11, -11, 11}},
      {"x = vector(sum(v), mean(v * 3), norm(v[:2] - vector(0, 3)), min(v), max(v), argmin(v), argmax(v))",
       {4, 4, 5, -1, 3, 1, 0}},
      {"x = vector(argmax(0 * v), argmin(abs(v) > 9))", {0, 0}},
      {"x = min(v, 1) + max(0, v) + clip(v, 0, 2.5)", {6.5, -1, 5}},
      {"x = X @ v", {7, 19}},
      {"x = v[:2] @ X + X[1] + transpose(X)[:, 0]", {4, 8, 12}},
      {"x = vector(X[1, 2], X[0][1], X[-1, -3], v[-1], X[:, 1:][1])", {6, 2, 4, 2, 5, 6}},
      {"x = diag(outer(v, v) + diag(v) + eye(3) - ones(3, 3))", {12, 0, 6}},
      {"x = solve(X[:, :2] - 0 * v[0], v[:2])", {-17.0 / 3, 13.0 / 3}},
      {"x = diag(solve(X[:, :2], X[:, 1:] * v[2]))", {0, 4}},
      {"x = linspace(v[1], 1, 5)", {-1, -0.5, 0, 0.5, 1}},
      {"x = v\nx[v[2]] += 5\nx[0] *= 2\nx[argmin(v)] = 7\nx[1:] -= 1\nx[2] /= 2", {6, 6, 3}},
      {"X[v[0] - 2] = v\nX[:, 0] += 10\nx = vector(X[0], X[1])", {11, 2, 3, 13, -1, 2}},
      {"α = 2\nζ₁ = (α +\n  # a comment\n  v[0])\nx = vector(ζ₁) * v + θ", {15, -5, 10}},
      {"x = where(v > 0, log(v), 0) + where(v[0] < 3, v[v[0] + 0 * theta], 1)", {std::log(3) + 1, 1, std::log(2) + 1}},
      {"x = 1_000 + .5e1 + 2. + n + d", {1009}}};
  for (const auto& [lines, expected] : cases) {
    for (const bool late : {false, true}) {
      if (!late && lines.find("where") != std::string::npos) continue;
      EXPECT_THAT(value_after(lines, late), testing::Pointwise(testing::DoubleNear(1e-12), expected)) << lines;
    }
  }
}

TEST(Language, AComputedIndexOutOfRangeFails) {
  for (const char* lines : {"x = v[v[0]]", "x = v[v[1]]", "x = v[v[0] / 2]", "x = v[sqrt(v[1])]", "x = v\nx[v[0]] = 1",
                            "x = 0 * X[v[2], 0]", "x = where(v[0] > 0, v[v[0]], 0)", "x = v[v[0]] > 1"})
    EXPECT_THAT(value_after(lines, true), testing::IsEmpty()) << lines;
}

TEST(Language, ExpAndLogAreWithinTwoRoundingsOfTheLibrarys) {
  std::mt19937_64 random(1);
  for (int k = 0; k < 20'000; ++k) {
    const double x = std::uniform_real_distribution<double>(-708, 709)(random) * (k % 2 == 0 ? 1 : 1e-3);
    ASSERT_NEAR(generated::exp(x) / std::exp(x), 1, 4.5e-16) << x;
    ASSERT_NEAR(generated::log(std::exp(x)) / std::log(std::exp(x)), 1, 4.5e-16) << x;
    ASSERT_EQ(generated::floor(x), std::floor(x));
  }
  for (const double x : {0.0, 1.0, 5e-324, 1e-310, HUGE_VAL}) EXPECT_DOUBLE_EQ(generated::log(x), std::log(x));
  for (const double x : {0.0, -740.0, -800.0, 709.7, 710.0, HUGE_VAL, -HUGE_VAL})
    EXPECT_DOUBLE_EQ(generated::exp(x), std::exp(x));
  for (const double x : {generated::log(-1), generated::log(NAN), generated::exp(NAN), generated::maximum(NAN, 0),
                         generated::minimum(0, NAN)})
    EXPECT_TRUE(std::isnan(x));
}

std::string mistake_in_rule(const std::string& text, const char* problem = "linear:dimension=3") {
  return refusal([&] { inspect(Problem::load(problem), {{}, {Algorithm::from_equations(text, "my.rule")}}); });
}

TEST(Language, AMistakeHasItsPlaceItsLineAndACaret) {
  EXPECT_EQ(mistake_in_rule("gain = 1\nζ = 2\ntheta += ζ * gian * f(theta)  # a step"),
            "my.rule, line 3, column 14: Unknown name 'gian'. The nearest is gain.\n"
            "    theta += ζ * gian * f(theta)  # a step\n"
            "                 ^");
}

TEST(Language, EachMistakeOfARuleNamesItsCause) {
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"theta += jacobian(theta) * f(theta)", "write @"},
           {"theta += vector(1, 2)", "a vector of 3 and a vector of 2"},
           {"theta += phi", "This problem has no phi"},
           {"x = f(theta)", "never moves theta"},
           {"theta += sqr(2)", "The nearest is sqrt"},
           {"m += 1\ntheta += m", "m = state(...)"},
           {"m = state(0)\nm += f(theta)\ntheta += m", "keeps the shape of its first value"},
           {"m = state(f(theta))\ntheta += m", "cannot read n or a sample"},
           {"theta += zeros(n)", "known before the run"},
           {"theta += theta[3]", "3 is out of range for 3 entries"},
           {"theta += theta[2:1]", "is empty"},
           {"theta += 2 f(theta)", "An operator is missing"},
           {"theta += (f(theta)", "never closed"},
           {"theta −= 1", "Write - in its place"},
           {"theta += np.sqrt(2)", "by its name alone"},
           {"theta += 0,5", "decimals with a point"},
           {"if n > 3:\n  theta += 1", "no branches"},
           {"theta += 1 + parameter(2)", "stands alone"},
           {"theta += bernoulli(2)", "from 0 to 1"},
           {"theta += array('W')", "There is no array 'W'"},
           {"theta += 1\nestimate = 0", "estimate must be a vector of d = 3"},
           {"theta += 1\nscaling = n", "scaling must be known"},
           {"n = 2\ntheta += 1", "cannot set it"},
           {"# nothing", "has no equations"}})
    EXPECT_THAT(mistake_in_rule(text), HasSubstr(cause)) << text;
}

TEST(Language, EachMistakeOfAProblemNamesItsCause) {
  for (const auto& [text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"f = -theta", "before d is set"},
           {"d = 2", "never sets f"},
           {"d = 1.5\nf = -theta", "whole number"},
           {"d = 2\nf = -theta[0]", "f must be a vector of d = 2"},
           {"d = 1\nf = 1 / n - theta", "Only a rule is given n"},
           {"d = 1\ntheta = 2\nf = 1", "only a rule moves it"},
           {"d = 1\nf = normal()", "does not depend on theta"},
           {"d = 1\nsolution = normal()\nf = -theta", "known before the run"}})
    EXPECT_THAT(refusal([&, &text = text] { Problem::from_equations(text); }), HasSubstr(cause)) << text;
}

TEST(Language, TextPastALimitIsRefused) {
  const auto times = [](const std::string& piece, int count) {
    std::string text;
    for (int k = 0; k < count; ++k) text += piece;
    return text;
  };
  for (const std::string& text :
       {times("theta += 1\n", 7000), "theta += " + times("(", 5000) + "1" + times(")", 5000),
        "theta += " + times("-", 9000) + "1", "theta += 1" + times("+n", 9000), "theta += theta" + times("[:]", 9000),
        times("theta += sin(theta)\n", 3000), std::string("theta += sum(zeros(1e6, 1e6))"),
        std::string("a = state(zeros(4e6))\nb = state(a)\nc = state(a)"), std::string("theta += sum(normal(200000))"),
        std::string("theta += sum(solve(eye(2000), ones(2000)))"),
        "x = linspace(0, n, 4e6)\n" + times("x += sin(x)\n", 9) + "theta += sum(x)",
        std::string("m = measure(zeros(2000))")})
    EXPECT_THAT(mistake_in_rule(text), HasSubstr("limit")) << text.substr(0, 60);
}

TEST(Language, DrawsHaveTheirLaws) {
  constexpr double kCount = 20'000;
  const std::vector<std::tuple<std::string, double, double>> laws{
      {"uniform()", 0.5, 1.0 / 12},  {"normal()", 0, 1},
      {"exponential()", 1, 1},       {"rademacher()", 0, 1},
      {"bernoulli(0.2)", 0.2, 0.16}, {"integer(5)", 2, 2},
      {"student(12)", 0, 1.2},       {"categorical(vector(1, 0, 3))", 1.5, 0.75},
      {"sum(normal(3))", 0, 3},      {"sum(categorical(vector(0.5, 0.5), 4))", 2, 1}};
  std::string text = "theta += 1\n";
  for (std::size_t k = 0; k < laws.size(); ++k) {
    text += fmt::format("a{0} = state({1})\nx = vector(a{0}, {1}) - {2}\nm{0} = measure(vector(x, x^2, x[0] * x[1]))\n",
                        k, std::get<0>(laws[k]), std::get<1>(laws[k]));
  }
  Experiment experiment{{}, {Algorithm::from_equations(text)}};
  experiment.replications = kCount;
  experiment.iterations = 3;
  const std::vector<Measured> measures =
      run(Problem::load("linear:dimension=1"), experiment).algorithms[0].checkpoints.back().measures;
  // Five standard errors. No square here has a variance above 8 times the squared variance, so 10 % is told apart.
  for (std::size_t k = 0; k < laws.size(); ++k) {
    const auto& [law, mean, variance] = laws[k];
    for (const int which : {0, 1}) {
      EXPECT_NEAR(measures[k].mean[which], 0, 5 * std::sqrt(variance / kCount)) << law;
      EXPECT_NEAR(measures[k].mean[2 + which] / variance, 1, 5 * std::sqrt(8 / kCount)) << law;
    }
    EXPECT_NEAR(measures[k].mean[4] / variance, 0, 5 / std::sqrt(kCount)) << law;
  }
}

TEST(Language, WhatTheFuzzerFoundIsReadOrRefused) {
  int accepted = 0;
  for (const auto& entry : std::filesystem::directory_iterator(data_file("fuzz-findings")))
    accepted += try_equations(read_bytes(entry.path()));
  EXPECT_GT(accepted, 0);
  for (const std::string_view ending : {kRuleEnding, kProblemEnding}) {
    for (const equations::Source& source : gallery(ending)) EXPECT_EQ(try_equations(source.text), 1) << source.name;
  }
}

}  // namespace
}  // namespace lyapsim::test
