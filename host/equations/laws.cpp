// The draws of the language. Each takes a fixed number of random words.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/equations/functions.hpp"
#include "host/equations/loops.hpp"

namespace lyapsim::equations {
namespace {

// A law's parameter may be a vector, with a draw for each of its entries.
Shape shape_of_draws(const Call& x, std::size_t parameters) {
  const Shape own = common_shape(x.arguments.first(parameters), x.name);
  if (x.arguments.size() == parameters) return own;
  const Shape asked = Shape::vector(known_count(x.arguments.back(), "The number of draws"));
  if (own.size() > 1 && own != asked)
    mistake("The shapes differ: {} has {} for {} draws.", x.name, own.text(), asked.size());
  return asked;
}

// `holds` is 1 where an argument is in its range. If that is known it must be so, and otherwise this gives the fault.
Term fault_unless(const Call& x, std::string_view range, Term argument, Term holds) {
  const std::optional<std::vector<double>> values = argument.known();
  if (!values) return apply(Op::largest, apply(Op::equal, holds, 0.0));
  const std::vector<double> held = repeated(holds, argument.size()).known().value();
  for (std::size_t k = 0; k < values->size(); ++k) {
    if (held[k] == 0) mistake("{} needs {}, and has {}.", x.name, range, (*values)[k]);
  }
  return x.graph.number(0);
}

Value with_fault(const Value& value, Term fault) { return {value.shape, value.term, fault}; }

// The draws are `change` of uniforms, one each.
template <class Change>
Value from_uniforms(const Call& x, std::size_t parameters, Change change) {
  const Shape shape = shape_of_draws(x, parameters);
  return {shape, change(x.draw(Law::uniform, shape.size()))};
}

Value normal(const Call& x) {
  const Shape shape = shape_of_draws(x, 0);
  return {shape, x.draw(Law::normal, shape.size())};
}

Value bernoulli(const Call& x) {
  const Term p = x[0].term;
  const Term fault = fault_unless(x, "a probability from 0 to 1", p, (0 <= p) * (p <= 1));
  return with_fault(from_uniforms(x, 1, [&](Term u) { return u < p; }), fault);
}

Value integer(const Call& x) {
  const Term k = x[0].term;
  const Term fault = fault_unless(x, "a whole number from 1 to 2^32", k,
                                  (1 <= k) * (k <= 0x1p32) * apply(Op::equal, apply(Op::floor, k), k));
  return with_fault(from_uniforms(x, 1, [&](Term u) { return apply(Op::floor, u * k); }), fault);
}

// Bailey's polar method, which takes two uniforms and rejects none.
Value student(const Call& x) {
  const Term nu = x[0].term;
  const Term fault = fault_unless(x, "degrees of freedom above 0", nu, (0 < nu) * (nu < HUGE_VAL));
  const auto from_uniform = [&](Term u) {
    const Term angle = 2 * std::numbers::pi * x.draw(Law::uniform, u.size());
    return apply(Op::sqrt, nu * (apply(Op::exp, -2 / nu * apply(Op::log, u)) - 1)) * apply(Op::cos, angle);
  };
  return with_fault(from_uniforms(x, 1, from_uniform), fault);
}

// The weights need not add up to 1.
Value categorical(const Call& x) {
  const Term weights = vector_in(x, 0);
  const int size = weights.size();
  const Shape shape = x.arguments.size() == 2 ? Shape::vector(known_count(x[1], "The number of draws")) : Shape{};
  const Term places = x.graph.positions(size);
  const Term up_to = gather(places, {}, {.rows = size, .columns = size, .column_stride = 1}) <=
                     gather(places, {}, {.rows = size, .columns = size, .row_stride = 1});
  const Term sums = product(up_to, weights, size, size, 1);
  const Term total = entry(sums, size - 1);
  const Term bad_weight = fault_unless(x, "weights from 0 up", weights, (0 <= weights) * (weights < HUGE_VAL));
  const Term fault = either(
      bad_weight, fault_unless(x, "weights whose sum is finite and above 0", total, (0 < total) * (total < HUGE_VAL)));
  const Term levels = x.draw(Law::uniform, shape.size()) * total;
  const Term passed = gather(sums, {}, {.rows = shape.size(), .columns = size, .column_stride = 1}) <
                      gather(levels, {}, {.rows = shape.size(), .columns = size, .row_stride = 1});
  return {shape, product(passed, repeated(x.graph.number(1), size), shape.size(), size, 1), fault};
}

// By inversion. A rate that is known gives thresholds, so that theory can sum over the values.
Value poisson(const Call& x) {
  constexpr double kLargestKnown = 1e4;
  constexpr double kLargestComputed = 100;
  constexpr double kDeviations = 7;  // past which no uniform reaches
  const Term rate = x[0].term;
  const bool is_known = rate.known() && rate.size() == 1;
  const double most = is_known ? kLargestKnown : kLargestComputed;
  const Term fault =
      fault_unless(x, fmt::format("a rate from 0 to {}", figure(most)), rate, (0 <= rate) * (rate <= most));
  const double mean = is_known ? rate.known()->front() : most;
  const auto end = static_cast<int>(mean + kDeviations * std::sqrt(mean) + 12);
  const auto by_thresholds = [&](Term u) {
    std::vector<double> below;
    const auto first = static_cast<int>(std::max(mean - kDeviations * std::sqrt(mean), 0.0));
    for (int k = first; k < end; ++k)
      below.push_back((below.empty() ? 0 : below.back()) +
                      std::exp((k > 0 ? k * std::log(mean) : 0) - mean - std::lgamma(k + 1)));
    const int size = end - first;
    const Term passed = gather(x.graph.table(below), {}, {.rows = u.size(), .columns = size, .column_stride = 1}) <
                        gather(u, {}, {.rows = u.size(), .columns = size, .row_stride = 1});
    return x.graph.table({static_cast<double>(first)}) +
           product(passed, repeated(x.graph.number(1), size), u.size(), size, 1);
  };
  const auto by_recursion = [&](Term u) {
    Loop loop(x.graph, end);
    const Term first = apply(Op::exp, -rate);
    const Term chance = loop.variable(first);
    const Term below = loop.variable(first);
    const Term count = loop.variable(zeros(x.graph, u.size()));
    const Term next = chance * (rate / (loop.index + 1));
    return loop.results({{count, count + (below < u)}, {chance, next}, {below, below + next}}).front();
  };
  return with_fault(is_known ? from_uniforms(x, 1, by_thresholds) : from_uniforms(x, 1, by_recursion), fault);
}

// The logarithm, which a small shape cannot make underflow. Marsaglia and Tsang's method for the shape plus 1 rejects
// under 5 % of its tries, and so all eight are rejected less often than a word can tell.
Term log_of_gamma(const Call& x, Term shape, int count) {
  constexpr int kTries = 8;
  const Term d = shape + 2.0 / 3;
  const Term normals = x.draw(Law::normal, kTries * count);
  const Term uniforms = x.draw(Law::uniform, (kTries + 1) * count);
  const auto log_of_uniform = [&](int k) { return apply(Op::log, entries(uniforms, {}, k * count, count)); };
  Term taken = x.graph.number(0);
  for (int k = kTries - 1; k >= 0; --k) {
    const Term z = entries(normals, {}, k * count, count);
    const Term root = apply(Op::maximum, 1 + z / apply(Op::sqrt, 9 * d), 1e-100);
    const Term log_v = 3 * apply(Op::log, root);
    taken = select(log_of_uniform(k) < z * z / 2 + d * (1 - root * root * root + log_v), log_v, taken);
  }
  return apply(Op::log, d) + taken + log_of_uniform(kTries) / shape;
}

Term fault_of_shape(const Call& x, Term shape) {
  return fault_unless(x, "a shape above 0", shape, (0 < shape) * (shape < HUGE_VAL));
}

Value gamma(const Call& x) {
  const Shape shape = shape_of_draws(x, 1);
  const Term fault = fault_of_shape(x, x[0].term);
  return {shape, apply(Op::exp, log_of_gamma(x, x[0].term, shape.size())), fault};
}

Value beta(const Call& x) {
  const Shape shape = shape_of_draws(x, 2);
  const Term fault = either(fault_of_shape(x, x[0].term), fault_of_shape(x, x[1].term));
  const Term first = log_of_gamma(x, x[0].term, shape.size());
  return {shape, apply(Op::sigmoid, first - log_of_gamma(x, x[1].term, shape.size())), fault};
}

// clang-format off
constexpr auto kLaws = std::to_array<Function>({
    {"uniform", 0, 1, [](const Call& x) { return from_uniforms(x, 0, [](Term u) { return u; }); }},
    {"exponential", 0, 1, [](const Call& x) { return from_uniforms(x, 0, [](Term u) { return -apply(Op::log, u); }); }},
    {"rademacher", 0, 1, [](const Call& x) { return from_uniforms(x, 0, [](Term u) { return 2 * (u < 0.5) - 1; }); }},
    {"normal", 0, 1, normal}, {"bernoulli", 1, 2, bernoulli}, {"integer", 1, 2, integer}, {"student", 1, 2, student},
    {"categorical", 1, 2, categorical}, {"poisson", 1, 2, poisson}, {"gamma", 1, 2, gamma}, {"beta", 2, 3, beta}});
// clang-format on

}  // namespace

std::span<const Function> laws() { return kLaws; }

}  // namespace lyapsim::equations
