#include "host/equations/functions.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace lyapsim::equations {
namespace {

template <Op kOp>
Value each(const Call& x) {
  return {x[0].shape, apply(kOp, x[0].term)};
}

Value sign(const Call& x) {
  const Term a = x[0].term;
  return {x[0].shape, select(apply(Op::equal, a, a), (0 < a) - (a < 0), a)};
}

Term over_entries(Op op, Term x) { return x.graph->make(op, {x}, {.keeps_nan = true}); }

Value least(const Call& x) {
  if (x.arguments.size() == 1) return {{}, -over_entries(Op::largest, -x[0].term)};
  const Shape shape = common_shape(x.arguments, x.name);
  return {shape, apply(Op::minimum, x[0].term, x[1].term)};
}

Value greatest(const Call& x) {
  if (x.arguments.size() == 1) return {{}, over_entries(Op::largest, x[0].term)};
  const Shape shape = common_shape(x.arguments, x.name);
  return {shape, apply(Op::maximum, x[0].term, x[1].term)};
}

Value clip(const Call& x) {
  const Shape shape = common_shape(x.arguments, x.name);
  return {shape, apply(Op::minimum, apply(Op::maximum, x[0].term, x[1].term), x[2].term)};
}

Value where(const Call& x) {
  const Shape shape = common_shape(x.arguments, x.name);
  return {shape, select(x[0].term, x[1].term, x[2].term)};
}

Term vector_in(const Call& x, std::size_t k) {
  if (x[k].shape.rank == 2 && x[k].size() > 1) mistake("{} takes a vector, and has {}.", x.name, x[k].shape.text());
  return x[k].term;
}

Value mean(const Call& x) {
  return {{},
          x[0].available && x[0].shape.rank == 1 ? sum(x[0].term) / sum(x[0].available) : sum(x[0].term) / x[0].size()};
}

Value softmax(const Call& x) {
  const Term powers = apply(Op::exp, vector_in(x, 0) - apply(Op::largest, x[0].term));
  const Term own = x[0].available ? x[0].available * powers : powers;
  return {x[0].shape, own * (1 / sum(own))};
}

Value dot_product(const Call& x) {
  if (x[0].shape.rank == 2 || x[1].shape.rank == 2) return operated("@", x.arguments);
  if (x[0].size() != x[1].size())
    mistake("The shapes differ: dot needs vectors of one length, and has {} and {}.", x[0].shape.text(),
            x[1].shape.text());
  return {{}, dot(x[0].term, x[1].term)};
}

Value outer_product(const Call& x) {
  const Term term = outer(vector_in(x, 0), vector_in(x, 1));
  return {Shape::matrix(x[0].size(), x[1].size()), term};
}

Value transpose(const Call& x) {
  const auto [rank, rows, columns] = x[0].shape;
  return rank < 2 ? x[0] : Value{Shape::matrix(columns, rows), transposed(x[0].term, rows, columns)};
}

Term identity(Graph& graph, int size) {
  const Term places = graph.positions(size);
  return apply(Op::equal, gather(places, {}, {.rows = size, .columns = size, .row_stride = 1}),
               gather(places, {}, {.rows = size, .columns = size, .column_stride = 1}));
}

Value diagonal(const Call& x) {
  const auto [rank, rows, columns] = x[0].shape;
  if (rank == 2) {
    const int length = std::min(rows, columns);
    return {Shape::vector(length), gather(x[0].term, {}, {.columns = length, .column_stride = columns + 1})};
  }
  const Term spread = gather(x[0].term, {}, {.rows = columns, .columns = columns, .column_stride = 1});
  return {Shape::matrix(columns, columns), select(identity(x.graph, columns), spread, x.graph.number(0))};
}

Value solve(const Call& x) {
  const int n = x[0].shape.rows;
  if (x[0].shape.columns != n || (x[1].shape.rank == 2 ? x[1].shape.rows : x[1].size()) != n) {
    mistake("solve needs a square matrix and a right side of as many rows, and has {} and {}.", x[0].shape.text(),
            x[1].shape.text());
  }
  return {x[1].shape, x.graph.make(Op::solve, {x[0].term, x[1].term}, {.rows = n, .columns = x[1].size() / n})};
}

template <int kNumber>
Value filled(const Call& x) {
  const int last = known_count(x.arguments.back(), "A length");
  const int rows = x.arguments.size() == 2 ? known_count(x[0], "A length") : 1;
  const Term term = gather(x.graph.number(kNumber), {}, {.rows = rows, .columns = last});
  return {x.arguments.size() == 2 ? Shape::matrix(rows, last) : Shape::vector(last), term};
}

Value eye(const Call& x) {
  const int size = known_count(x[0], "A length");
  const Term term = identity(x.graph, size);
  return {Shape::matrix(size, size), term};
}

Value linspace(const Call& x) {
  const int count = known_count(x[2], "A length");
  if (x[0].size() > 1 || x[1].size() > 1) mistake("The ends of linspace must be numbers.");
  const Term share = x.graph.positions(count) / std::max(count - 1, 1);
  return {Shape::vector(count), x[0].term * (1 - share) + x[1].term * share};
}

Value vector(const Call& x) {
  std::vector<Term> parts;
  for (std::size_t k = 0; k < x.arguments.size(); ++k) parts.push_back(vector_in(x, k));
  const Term term = join(parts);
  return {Shape::vector(term.size()), term};
}

// A law's parameter may be a vector, with a draw for each of its entries.
Shape shape_of_draws(const Call& x, std::size_t parameters) {
  const Shape own = parameters > 0 ? x[0].shape : Shape{};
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

Value with_fault(Value value, Term fault) { return {value.shape, value.term, fault}; }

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

constexpr std::size_t kAny = SIZE_MAX;

// clang-format off
constexpr auto kFunctions = std::to_array<Function>({
    {"sqrt", 1, 1, each<Op::sqrt>}, {"exp", 1, 1, each<Op::exp>}, {"log", 1, 1, each<Op::log>},
    {"sin", 1, 1, each<Op::sin>}, {"cos", 1, 1, each<Op::cos>}, {"tanh", 1, 1, each<Op::tanh>},
    {"sigmoid", 1, 1, each<Op::sigmoid>}, {"abs", 1, 1, each<Op::abs>}, {"floor", 1, 1, each<Op::floor>},
    {"sign", 1, 1, sign}, {"min", 1, 2, least}, {"max", 1, 2, greatest}, {"clip", 3, 3, clip}, {"where", 3, 3, where},
    {"sum", 1, 1, [](const Call& x) { return Value{{}, sum(x[0].term)}; }},
    {"mean", 1, 1, mean}, {"softmax", 1, 1, softmax},
    {"norm", 1, 1, [](const Call& x) { return Value{{}, apply(Op::sqrt, dot(x[0].term, x[0].term))}; }},
    {"argmin", 1, 1, [](const Call& x) { return Value{{}, over_entries(Op::argmax, -vector_in(x, 0))}; }},
    {"argmax", 1, 1, [](const Call& x) { return Value{{}, over_entries(Op::argmax, vector_in(x, 0))}; }},
    {"dot", 2, 2, dot_product}, {"outer", 2, 2, outer_product}, {"transpose", 1, 1, transpose},
    {"diag", 1, 1, diagonal}, {"solve", 2, 2, solve},
    {"zeros", 1, 2, filled<0>}, {"ones", 1, 2, filled<1>}, {"eye", 1, 1, eye}, {"linspace", 3, 3, linspace},
    {"vector", 1, kAny, vector},
    {"uniform", 0, 1, [](const Call& x) { return from_uniforms(x, 0, [](Term u) { return u; }); }},
    {"exponential", 0, 1, [](const Call& x) { return from_uniforms(x, 0, [](Term u) { return -apply(Op::log, u); }); }},
    {"rademacher", 0, 1, [](const Call& x) { return from_uniforms(x, 0, [](Term u) { return 2 * (u < 0.5) - 1; }); }},
    {"normal", 0, 1, normal}, {"bernoulli", 1, 2, bernoulli}, {"integer", 1, 2, integer}, {"student", 1, 2, student},
    {"categorical", 1, 2, categorical}});
// clang-format on

}  // namespace

std::span<const Function> functions() { return kFunctions; }

}  // namespace lyapsim::equations
