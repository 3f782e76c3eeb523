#include "tests/support/random_equations.hpp"

#include <fmt/format.h>

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/linear_algebra/decompositions.hpp"

namespace lyapsim::test {
namespace {

using Expression = RandomExpression;

template <class Function, class... Operands>
Expression call(std::string_view pattern, Function function, Operands... operands) {
  return {fmt::format(fmt::runtime(pattern), operands.text...),
          [=](const Situation& s) -> Numbers { return function(s, operands.value(s)...); }};
}

template <class Function, class... Operands>
Expression each(std::string_view pattern, Function function, const Operands&... operands) {
  const auto on_entries = [=](const Situation& /*s*/, const auto&... values) {
    Numbers all(std::max({values.size()...}));
    for (std::size_t k = 0; k < all.size(); ++k) all[k] = function(values[k % values.size()]...);
    return all;
  };
  return call(pattern, on_entries, operands...);
}

Numbers times(const Numbers& a, const Numbers& b, std::size_t inner) {
  const std::size_t columns = b.size() / inner;
  Numbers all(a.size() / inner * columns);
  for (std::size_t k = 0; k < all.size() * inner; ++k)
    all[k / inner] += a[k / inner / columns * inner + k % inner] * b[k % inner * columns + k / inner % columns];
  return all;
}

Numbers own_features(const Situation& s) {
  Numbers unit(s.theta.size());
  unit[s.outcome.pair] = 1;
  return unit;
}

Numbers next_features(const Situation& s, const Numbers& x) {
  Numbers unit(x.size());
  if (s.outcome.ends) return unit;
  const auto first = x.begin() + s.mdp.first_pair[s.outcome.next_state];
  unit[std::max_element(first, first + s.mdp.action_count(s.outcome.next_state)) - x.begin()] = 1;
  return unit;
}

Numbers sample_matrix(const Situation& s, const Numbers& x) {
  Numbers slope = next_features(s, x);
  for (double& entry : slope) entry *= s.mdp.discount;
  slope[s.outcome.pair] -= 1;
  return times(own_features(s), slope, 1);
}

Numbers sample_of_f(const Situation& s, const Numbers& x) {
  Numbers f = times(sample_matrix(s, x), x, x.size());
  f[s.outcome.pair] += s.outcome.reward;
  return f;
}

}  // namespace

// Each keeps its values moderate, so that rounding stays small.
Expression RandomEquations::by_element(const std::function<Expression(int)>& operand, int depth) {
  const Expression a = operand(depth - 1);
  const Expression b = pick(2) == 0 ? operand(depth - 1) : number(depth - 1);
  switch (pick(uses_ == Uses::smooth ? 15 : 22) - 1) {
    case -1:
      return each(
          "log1p(softplus(expm1(sin({}))))",
          [](double x) { return std::log1p(std::log1p(std::exp(std::expm1(std::sin(x))))); }, a);
    case 0:
      return each("({} + {})", std::plus(), a, b);
    case 1:
      return each("({} - {})", std::minus(), b, a);
    case 2:
      return each("({} * {})", std::multiplies(), a, b);
    case 3:
      return each("({} * {})", std::multiplies(), b, a);
    case 4:
      return each(
          "({} / (1 + ({})^2))", [](double x, double y) { return x / (1 + y * y); }, a, b);
    case 5:
      return each("(-{})", std::negate(), a);
    case 6:
      return each(
          "sqrt(1 + ({}) ** 2)", [](double x) { return std::sqrt(1 + x * x); }, a);
    case 7:
      return each(
          "exp(sin({}))", [](double x) { return std::exp(std::sin(x)); }, a);
    case 8:
      return each(
          "log(2 + cos({}))", [](double x) { return std::log(2 + std::cos(x)); }, a);
    case 9:
      return each(
          "tanh({})", [](double x) { return std::tanh(x); }, a);
    case 10:
      return each(
          "sigmoid({})", [](double x) { return 1 / (1 + std::exp(-x)); }, a);
    case 11:
      return each(
          "((2 + sin({})) ^ cos({}))", [](double x, double y) { return std::pow(2 + std::sin(x), std::cos(y)); }, a, b);
    case 12:
      return each(
          "where(n > 2, {}, {})", [](double x, double /*y*/) { return x; }, a, b);
    case 13:
      return each(
          "({0} + 0.5 * {0})", [](double x) { return 1.5 * x; }, a);
    case 14:
      return each(
          "abs({})", [](double x) { return std::abs(x); }, a);
    case 15:
      return each(
          "max({}, {})", [](double x, double y) { return std::max(x, y); }, a, b);
    case 16:
      return each(
          "clip({}, -0.7, 0.9)", [](double x) { return std::clamp(x, -0.7, 0.9); }, a);
    case 17:
      return each(
          "floor({} + 0.123)", [](double x) { return std::floor(x + 0.123); }, a);
    case 18:
      return each(
          "(({} + 0.123) % 0.77)", [](double x) { return x + 0.123 - 0.77 * std::floor((x + 0.123) / 0.77); }, a);
    case 19:
      return each(
          "({} < 0.123 or not {} <= 0.456)", [](double x, double y) { return x < 0.123 || y > 0.456; }, a, b);
    default:
      return each(
          "where({} > 0.123, {}, {})", [](double c, double x, double y) { return c > 0.123 ? x : y; }, b, a,
          operand(depth - 1));
  }
}

Expression RandomEquations::index(int depth) {
  const double fixed = pick(d_);
  if (uses_ == Uses::smooth || pick(3) == 0)
    return {fmt::format("{}", fixed), [=](const Situation& /*s*/) { return Numbers{fixed}; }};
  return each(
      "floor(d * (0.499 + 0.49 * sin({})))",
      [d = d_](double x) { return std::floor(d * (0.499 + 0.49 * std::sin(x))); }, number(depth - 1));
}

Expression RandomEquations::number(int depth) {
  using S = const Situation&;
  using N = const Numbers&;
  if (uses_ == Uses::draws && pick(5) == 0) {
    constexpr std::array kDraws{"uniform()",  "normal()",   "rademacher()",
                                "integer(3)", "student(9)", "categorical(vector(1, 2, 1))"};
    return {kDraws.at(pick(kDraws.size()))};
  }
  const double constant = (pick(41) - 20) / 10.0;
  switch (depth <= 0 ? pick(3) : 3 + pick(8)) {
    case 0:
      return call(fmt::format("({})", constant), [=](S) { return Numbers{constant}; });
    case 1:
      return call("(1 / n)", [](S s) { return Numbers{1 / s.n}; });
    case 2:
      return call("reward", [](S s) { return Numbers{s.outcome.reward}; });
    case 3:
      return call(
          "dot({}, {})", [](S, N a, N b) { return times(a, b, a.size()); }, vector(depth - 1), vector(depth - 1));
    case 4:
      return call(
          "mean({})", [](S, N a) { return Numbers{std::reduce(a.begin(), a.end()) / std::ssize(a)}; },
          vector(depth - 1));
    case 5:
      return call(
          "({})[{}]", [](S, N a, N i) { return Numbers{a[i[0]]}; }, vector(depth - 1), index(depth));
    case 6:
      return call(
          "({})[{}, {}]", [](S s, N a, N i, N j) { return Numbers{a[i[0] * s.w.size() + j[0]]}; }, matrix(depth - 1),
          index(depth), index(depth));
    case 7:
      return call(
          "min({} + w / 9)",
          [](S s, Numbers a) {
            for (std::size_t k = 0; k < a.size(); ++k) a[k] += s.w[k] / 9;
            return Numbers{std::ranges::min(a)};
          },
          vector(depth - 1));
    default:
      return by_element([this](int below) { return number(below); }, depth);
  }
}

Expression RandomEquations::vector(int depth) {
  using S = const Situation&;
  using N = const Numbers&;
  if (uses_ == Uses::draws && pick(8) == 0) return {pick(2) == 0 ? "normal(d)" : "bernoulli(sigmoid(w))"};
  // No two actions tie at such a point.
  const auto point = [&] {
    return each(
        "({} / 9 + {})", [](double x, double y) { return x / 9 + y; }, vector(depth - 2),
        call("theta", [](S s) { return s.theta; }));
  };
  const auto solved = [](S s, N a, N b) {
    const Eigen::Index d = std::ssize(s.w);
    Eigen::MatrixXd A(d, d);
    for (Eigen::Index k = 0; k < d * d; ++k) A(k / d, k % d) = std::sin(a[k]) / d + (k / d == (k % d + 1) % d ? 2 : 0);
    const Eigen::MatrixXd x = plain_solve(A, Eigen::Map<const Eigen::MatrixXd>(b.data(), d, 1));
    return Numbers(x.data(), x.data() + d);
  };
  const auto column = [](S s, N a, N j) {
    Numbers unit(s.w.size());
    unit[j[0]] = 1;
    return times(a, unit, unit.size());
  };
  const auto down_columns = [](S s, N a) {
    Numbers sums(s.w.size());
    for (std::size_t k = 0; k < a.size(); ++k) sums[k % sums.size()] += std::exp(std::sin(a[k]));
    for (double& x : sums) x = std::log(x);
    return sums;
  };
  switch (depth <= 0 ? pick(4) : 2 + pick(16)) {
    case 0:
      return call("theta", [](S s) { return s.theta; });
    case 1:
      return call("w", [](S s) { return s.w; });
    case 2:
      return call("phi", own_features);
    case 3:
      return call("f(theta)", [](S s) { return sample_of_f(s, s.theta); });
    case 4:
      return call("f({})", sample_of_f, point());
    case 5:
      return call("next_phi({})", next_features, point());
    case 6:
      return call(
          "({} @ {})", [](S, N a, N b) { return times(a, b, b.size()); }, matrix(depth - 1), vector(depth - 1));
    case 7:
      return call(
          "({} @ {})", [](S, N a, N b) { return times(a, b, a.size()); }, vector(depth - 1), matrix(depth - 1));
    case 8:
      return call("({})[:, {}]", column, matrix(depth - 1), index(depth));
    case 9:
      return call(
          "vector(({0})[1:], ({0})[0])", [](S, Numbers a) { return std::rotate(a.begin(), a.begin() + 1, a.end()), a; },
          vector(depth - 1));
    case 10:
      return call("solve(sin({}) / d + 2 * shift, {})", solved, matrix(depth - 1), vector(depth - 1));
    case 11:
      return call("logsumexp(sin({}), axis=0)", down_columns, matrix(depth - 1));
    case 12:
      return call(
          "sum({}, axis=1)", [](S s, N a) { return times(a, Numbers(s.w.size(), 1), s.w.size()); }, matrix(depth - 1));
    case 13:
      return call(
          "({})[places // 2]",
          [](S, N a) {
            Numbers all(a.size());
            for (std::size_t k = 0; k < a.size(); ++k) all[k] = a[k / 2];
            return all;
          },
          vector(depth - 1));
    default:
      return by_element([this](int below) { return vector(below); }, depth);
  }
}

Expression RandomEquations::matrix(int depth) {
  using S = const Situation&;
  using N = const Numbers&;
  const auto turned = [](S s, N a) {
    Numbers all(a.size());
    for (std::size_t k = 0, d = s.w.size(); k < a.size(); ++k) all[k] = a[k % d * d + k / d];
    return all;
  };
  const auto diagonal = [](S, N a) {
    Numbers all(a.size() * a.size());
    for (std::size_t k = 0; k < a.size(); ++k) all[k * (a.size() + 1)] = a[k];
    return all;
  };
  switch (depth <= 0 ? pick(2) : 1 + pick(7)) {
    case 0:
      return call("M", [](S s) { return s.M; });
    case 1:
      return call("jacobian(theta)", [](S s) { return sample_matrix(s, s.theta); });
    case 2:
      return call(
          "outer({}, {})", [](S, N a, N b) { return times(a, b, 1); }, vector(depth - 1), vector(depth - 1));
    case 3:
      return call("transpose({})", turned, matrix(depth - 1));
    case 4:
      return call("diag({})", diagonal, vector(depth - 1));
    case 5:
      return call(
          "({} @ {})", [](S s, N a, N b) { return times(a, b, s.w.size()); }, matrix(depth - 1), matrix(depth - 1));
    default:
      return by_element([this](int below) { return matrix(below); }, depth);
  }
}

std::string RandomEquations::rule() {
  const std::array parts{vector(3), index(2), number(2), matrix(2), vector(3), number(2)};
  return fmt::format(
      "{}w = 0.5 * w + tanh({})\nw[{}] += sin({})\nM += (cos({}) - M) / 9\ntheta += tanh({}) / n + 0.1 * "
      "f(theta)\nseen = measure({})\n",
      kRandomStates, parts[0].text, parts[1].text, parts[2].text, parts[3].text, parts[4].text, parts[5].text);
}

}  // namespace lyapsim::test
