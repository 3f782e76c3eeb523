#include "host/equations/value.hpp"

#include <cmath>

namespace lyapsim::equations {
namespace {

Value matrix_product(const Value& a, const Value& b) {
  const int inner = b.shape.rank == 2 ? b.shape.rows : b.size();
  const int columns = b.shape.rank == 2 ? b.shape.columns : 1;
  if (a.shape.columns != inner) {
    mistake("@ cannot multiply {} by {}. {}", a.shape.text(), b.shape.text(),
            a.size() == 1 || b.size() == 1 ? "To scale by a number, write *." : "Their inner lengths must be equal.");
  }
  Shape shape = Shape::matrix(a.shape.rows, columns);
  if (a.shape.rank < 2 || b.shape.rank < 2)
    shape = a.shape.rank == 2 || b.shape.rank == 2 ? Shape::vector(shape.size()) : Shape{};
  return {shape, product(a.term, b.term, a.shape.rows, inner, columns)};
}

Term by_element(std::string_view sign, Term a, Term b) {
  static const std::map<std::string_view, Op> kOperations{
      {"+", Op::add},   {"-", Op::subtract}, {"*", Op::multiply},    {"/", Op::divide}, {"%", Op::remainder},
      {"^", Op::power}, {"<", Op::less},     {"<=", Op::less_equal}, {"==", Op::equal}, {"!=", Op::not_equal}};
  if (sign == ">") return b < a;
  if (sign == ">=") return b <= a;
  if (sign == "and") return truth(a) * truth(b);
  if (sign == "or") return apply(Op::maximum, truth(a), truth(b));
  return apply(kOperations.at(sign), a, b);
}

// As in NumPy, a constant below 0 counts from the end.
int position_of(const Value& index, int length, int last) {
  const double place = known_number(index, "An index or the end of a slice");
  if (place != std::floor(place) || place < -length || place > last)
    mistake("{} is out of range for {} entries. Indices are whole numbers, and count from 0.", place, length);
  return static_cast<int>(place < 0 ? place + length : place);
}

struct Selection {
  Selection(const Value& array, std::span<const Pick> picks) : index(array.term.graph->number(0)) {
    const Pick rows = picks.size() == 2 ? picks.front() : Pick{};
    const Pick& columns = picks.back();
    const int width = array.shape.columns;
    layout = {rows.first * width + columns.first, rows.count, columns.count, 0, width, 1};
    if (rows.index) index = index + rows.index * width;
    if (columns.index) index = index + columns.index;
    if (rows.keeps_axis || columns.keeps_axis) shape = Shape::vector(rows.count * columns.count);
    if (rows.keeps_axis && columns.keeps_axis) shape = Shape::matrix(rows.count, columns.count);
  }

  Shape shape;
  Layout layout;
  Term index;
};

}  // namespace

Shape common_shape(std::span<const Value> operands, std::string_view operation) {
  Shape shape;
  for (const Value& x : operands) {
    if (shape.size() == 1 && (x.size() > 1 || x.shape.rank > shape.rank)) shape = x.shape;
    if (x.size() == 1 || x.shape == shape) continue;
    if (operation == "*" && x.shape.rank != shape.rank)
      mistake("* works by element, so it cannot join a matrix and a vector. For their product, write @.");
    mistake("The shapes differ: {} needs equal ones or a number, and has {} and {}.", operation, shape.text(),
            x.shape.text());
  }
  return shape;
}

Value operated(std::string_view sign, std::span<const Value> operands) {
  const Value& a = operands.front();
  if (operands.size() == 1) return {a.shape, sign == "-" ? -a.term : apply(Op::equal, a.term, 0.0)};
  if (sign == "@") return matrix_product(a, operands[1]);
  const Shape shape = common_shape(operands, sign);
  return {shape, by_element(sign, a.term, operands[1].term)};
}

double known_number(const Value& value, std::string_view what) {
  if (value.size() != 1) mistake("{} must be a number, and this is {}.", what, value.shape.text());
  const std::optional<std::vector<double>> known = value.term.known();
  if (!known) mistake("{} must be known before the run. Make it from numbers, parameters and d.", what);
  if (!std::isfinite(known->front())) mistake("{} must be finite, and this is {}.", what, known->front());
  return known->front();
}

int known_count(const Value& value, std::string_view what, int most) {
  const double count = known_number(value, what);
  if (count != std::floor(count) || count < 1 || count > most)
    mistake("{} must be a whole number from 1 to the limit of {}, and this is {}.", what, figure(most), count);
  return static_cast<int>(count);
}

Pick pick_one(const Value& index, int length) {
  if (index.size() != 1) mistake("An index must be a number, and this is {}.", index.shape.text());
  const Term i = index.term;
  if (i.known()) return {.first = position_of(index, length, length - 1), .fault = index.fault};
  if (i->op == Op::argmax && i.operand(0).size() <= length) return {.index = i, .fault = index.fault};
  const Term in_range = (0 <= i) * (i < length) * apply(Op::equal, apply(Op::floor, i), i);
  return {.index = select(in_range, i, i.graph->number(0)),
          .fault = either(index.fault, apply(Op::equal, in_range, 0.0))};
}

Pick pick_range(const std::optional<Value>& from, const std::optional<Value>& to, int length) {
  const int first = from ? position_of(*from, length, length) : 0;
  const int end = to ? position_of(*to, length, length) : length;
  if (end <= first) mistake("The slice from {} to {} is empty. Its second end is left out of it.", first, end);
  return {first, end - first, true};
}

Value picked(const Value& array, std::span<const Pick> picks) {
  const Selection part(array, picks);
  Value value{part.shape, gather(array.term, part.index, part.layout), array.fault};
  for (const Pick& pick : picks) value.fault = pick.fault ? either(value.fault, pick.fault) : value.fault;
  return value;
}

Term with_entries(const Value& array, std::span<const Pick> picks, Op change, const Value& entries) {
  const Selection part(array, picks);
  const int count = part.shape.size();
  if (entries.size() != 1 && entries.shape != part.shape)
    mistake("The shapes differ: the left side is {}, and the right side {}.", part.shape.text(), entries.shape.text());
  Term all = array.term;
  const int first = part.layout.first;
  if (count > 1 && part.index.is(0) && part.layout.place(count - 1) == first + count - 1) {
    const Term old = equations::entries(all, {}, first, count);
    std::vector parts{change == Op::add_at ? old + entries.term : repeated(entries.term, count)};
    if (first > 0) parts.insert(parts.begin(), equations::entries(all, {}, 0, first));
    if (const int end = first + count; end < all.size())
      parts.push_back(equations::entries(all, {}, end, all.size() - end));
    return join(parts);
  }
  for (int k = 0; k < count; ++k) {
    all = all.graph->make(change,
                          {all, part.index + part.layout.place(k), entry(entries.term, entries.size() == 1 ? 0 : k)});
  }
  return all;
}

}  // namespace lyapsim::equations
