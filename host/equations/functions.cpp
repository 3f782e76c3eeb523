#include "host/equations/functions.hpp"

#include <algorithm>

#include "host/equations/actions.hpp"
#include "host/equations/loops.hpp"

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

Value mean(const Call& x) {
  return {{},
          x[0].available && x[0].shape.rank == 1 ? sum(x[0].term) / sum(x[0].available) : sum(x[0].term) / x[0].size()};
}

Value softmax(const Call& x) {
  constexpr int kMostActions = 64;  // past which it is seldom a behaviour, and its running sums would swell the graph
  const Term powers = apply(Op::exp, vector_in(x, 0) - apply(Op::largest, x[0].term));
  const Term own = x[0].available ? x[0].available * powers : powers;
  const Term total = sum(own);
  Value value{x[0].shape, own * (1 / total)};
  if (x[0].size() <= kMostActions) value.law = {running_sums(own), value.term, 1 - (0 < total)};
  return value;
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
  // As in NumPy, whole steps give whole numbers, and the last entry is the end itself.
  const Term places = x.graph.positions(count);
  const Term spaced = x[0].term + places * ((x[1].term - x[0].term) / std::max(count - 1, 1));
  return {Shape::vector(count), select(places < std::max(count - 1, 1), spaced, x[1].term)};
}

Value vector(const Call& x) {
  std::vector<Term> parts;
  for (std::size_t k = 0; k < x.arguments.size(); ++k) parts.push_back(vector_in(x, k));
  const Term term = join(parts);
  return {Shape::vector(term.size()), term};
}

Value length(const Call& x) { return {{}, x.graph.number(x[0].shape.rank == 2 ? x[0].shape.rows : x[0].size())}; }

// As in NumPy, one length may be −1, and is then whatever fits.
Value reshape(const Call& x) {
  const int size = x[0].size();
  const auto length_at = [&](std::size_t k) {
    return known_number(x[k], "A length") == -1 ? 0 : known_count(x[k], "A length");
  };
  int rows = x.arguments.size() == 3 ? length_at(1) : 1;
  int columns = length_at(x.arguments.size() - 1);
  if (rows == 0 && columns > 0) rows = size / columns;
  if (columns == 0 && rows > 0) columns = size / rows;
  if (std::int64_t{rows} * columns != size)
    mistake("These lengths do not hold the {} entries of {}.", size, x[0].shape.text());
  return {x.arguments.size() == 3 ? Shape::matrix(rows, columns) : Shape::vector(size), x[0].term};
}

// Column by column, from the lower triangle. A matrix that is not positive definite gives NaN.
Value cholesky(const Call& x) {
  const int n = x[0].shape.rows;
  if (x[0].shape.columns != n) mistake("cholesky needs a square matrix, and has {}.", x[0].shape.text());
  Loop loop(x.graph, n);
  const Term upper = loop.variable(zeros(x.graph, n * n));
  const auto column_of = [&](Term matrix) { return gather(matrix, loop.index, {.columns = n, .column_stride = n}); };
  const Term rest = column_of(x[0].term) - product(column_of(upper), upper, 1, n, n);
  const Term column =
      select(x.graph.positions(n) < loop.index, x.graph.number(0), rest / apply(Op::sqrt, entry(rest, loop.index)));
  return {x[0].shape, transposed(loop.results({{upper, set_window(upper, loop.index * n, column)}}).front(), n, n)};
}

Value log_sum_exp(const Call& x) {
  const Term top = apply(Op::minimum, apply(Op::maximum, apply(Op::largest, x[0].term), -1e308), 1e308);
  return {{}, top + apply(Op::log, sum(apply(Op::exp, x[0].term - top)))};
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
    {"len", 1, 1, length}, {"reshape", 2, 3, reshape}, {"cholesky", 1, 1, cholesky}, {"logsumexp", 1, 1, log_sum_exp},
    {"log1p", 1, 1, each<Op::log1p>}, {"expm1", 1, 1, each<Op::expm1>}, {"softplus", 1, 1, each<Op::softplus>}});
// clang-format on

}  // namespace

Term vector_in(const Call& x, std::size_t k) {
  if (x[k].shape.rank == 2 && x[k].size() > 1) mistake("{} takes a vector, and has {}.", x.name, x[k].shape.text());
  return x[k].term;
}

std::span<const Function> functions() {
  static const std::vector<Function> kAll = [] {
    std::vector<Function> all(kFunctions.begin(), kFunctions.end());
    all.insert(all.end(), laws().begin(), laws().end());
    return all;
  }();
  return kAll;
}

Value along_axis(const Function& function, const Call& x, const Value& axis) {
  static const std::set<std::string_view> kReductions{"sum",    "mean",   "norm",    "min",      "max",
                                                      "argmin", "argmax", "softmax", "logsumexp"};
  if (!kReductions.contains(x.name) || x.arguments.size() != 1)
    mistake("axis belongs to a function over one array, as in mean(A, axis=0).");
  const auto [rank, rows, columns] = x[0].shape;
  const double number = known_number(axis, "An axis");
  if (number != -1 && number != 0 && (rank < 2 || (number != 1 && number != -2)))
    mistake("There is no axis {} in {}. Axes count from 0.", number, x[0].shape.text());
  if (rank < 2) return function.apply(x);
  const bool by_columns = number == 0 || number == -2;
  const auto [count, length] = by_columns ? std::pair(columns, rows) : std::pair(rows, columns);
  if (x.name == "sum" || x.name == "mean") {
    const Term ones = repeated(x.graph.number(1), length);
    const Term sums =
        by_columns ? product(ones, x[0].term, 1, rows, columns) : product(x[0].term, ones, rows, columns, 1);
    return {Shape::vector(count), x.name == "sum" ? sums : sums / length};
  }
  Loop loop(x.graph, count);
  const Value one{Shape::vector(length), gather(x[0].term, by_columns ? loop.index : loop.index * columns,
                                                {.columns = length, .column_stride = by_columns ? columns : 1})};
  const Term all = loop.joined(function.apply({x.name, {&one, 1}, x.graph, x.draw}).term);
  if (x.name != "softmax") return {Shape::vector(count), all};
  return {x[0].shape, by_columns ? transposed(all, count, length) : all};
}

}  // namespace lyapsim::equations
