#include "host/equations/value.hpp"

#include <algorithm>
#include <cmath>

#include "host/equations/loops.hpp"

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

// It agrees with the remainder, also where a / b is rounded up to a whole number, as 1 / 0.1 is.
Term floor_quotient(Term a, Term b) {
  const auto is_whole = [](double x) { return x == std::floor(x); };
  if (b.known() && std::ranges::all_of(*b.known(), is_whole)) return apply(Op::floor, a / b);
  return apply(Op::floor, (a - apply(Op::remainder, a, b)) / b + 0.5);
}

Term by_element(std::string_view sign, Term a, Term b) {
  static const std::map<std::string_view, Op> kOperations{
      {"+", Op::add},   {"-", Op::subtract}, {"*", Op::multiply},    {"/", Op::divide}, {"%", Op::remainder},
      {"^", Op::power}, {"<", Op::less},     {"<=", Op::less_equal}, {"==", Op::equal}, {"!=", Op::not_equal}};
  if (sign == "//") return floor_quotient(a, b);
  if (sign == ">") return b < a;
  if (sign == ">=") return b <= a;
  if (sign == "and") return truth(a) * truth(b);
  if (sign == "or") return apply(Op::maximum, truth(a), truth(b));
  return apply(kOperations.at(sign), a, b);
}

// As in NumPy, a constant below 0 counts from the end.
int position_of(const Value& index, int length, int last) {
  const double place = known_number(index, "An index or the end of a slice");
  if (place != std::floor(place)) mistake("The index {} is not a whole number. Round it, as in floor(x + 0.5).", place);
  if (place < -length || place > last)
    mistake("{} is out of range for {} entries. Indices count from 0.", place, length);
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

// A subscript with a vector of indices, as a loop over those.
struct ByIndex {
  ByIndex(std::span<const Pick> all, const Pick& many)
      : loop(*many.index.graph, many.count), picks(all.begin(), all.end()), axis(&many - all.data()) {
    picks[axis] = {.index = entry(many.index, loop.index)};
    if (std::ranges::any_of(picks, &Pick::is_vector)) mistake("Only one index of a subscript can be a vector.");
  }

  Loop loop;
  std::vector<Pick> picks;
  std::ptrdiff_t axis;
};

Value picked_by_index(const Value& array, ByIndex each) {
  const Value one = picked(array, each.picks);
  const Term all = each.loop.joined(one.term);
  const int count = each.loop.count;
  if (one.shape.rank == 0) return {Shape::vector(count), all};
  return each.axis == 0 ? Value{Shape::matrix(count, one.size()), all}
                        : Value{Shape::matrix(one.size(), count), transposed(all, count, one.size())};
}

// Where an index is repeated, all of its additions count, and the last of its values.
Term with_entries_by_index(const Value& array, ByIndex each, Op change, const Value& entries) {
  const Value before{array.shape, each.loop.variable(array.term)};
  const Shape one = Selection(array, each.picks).shape;
  const Term in_turn =
      each.axis == 0 ? entries.term : transposed(entries.term, entries.shape.rows, entries.shape.columns);
  const Value own = entries.size() == 1
                        ? entries
                        : Value{one, equations::entries(in_turn, each.loop.index * one.size(), 0, one.size())};
  return each.loop.results({{before.term, with_entries(before, each.picks, change, own)}}).front();
}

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
  if (index.shape.rank == 2 && index.size() > 1)
    mistake("An index must be a number or a vector, and this is {}.", index.shape.text());
  Term i = index.term;
  if (i.known() && i.size() == 1) return {.first = position_of(index, length, length - 1), .fault = index.fault};
  if (i->boolean && i.size() == length && length > (i.known() ? 2 : 1))
    mistake("An index is made of places, and this is a mask of 0 and 1. Write where(mask, x, 0) instead.");
  for (const double place : i.known().value_or(std::vector<double>()))
    position_of({{}, i.graph->number(place)}, length, length - 1);
  const auto [least, most] = (i.size() == 1 ? whole_range(i) : std::nullopt).value_or(std::pair(0.0, HUGE_VAL));
  if (i.known() || least < 0) i = select(i < 0, i + length, i);
  Pick pick{.count = i.size(), .keeps_axis = i.size() > 1, .index = i, .fault = index.fault};
  if (i.known() || (i->op == Op::argmax && i.operand(0).size() <= length) || (least >= -length && most < length))
    return pick;
  const Term in_range = (0 <= i) * (i < length) * apply(Op::equal, apply(Op::floor, i), i);
  pick.index = select(in_range, i, i.graph->number(0));
  pick.fault = either(index.fault, apply(Op::largest, apply(Op::equal, in_range, 0.0)));
  return pick;
}

Pick pick_range(const std::optional<Value>& from, const std::optional<Value>& to, int length) {
  const int first = from ? position_of(*from, length, length) : 0;
  const int end = to ? position_of(*to, length, length) : length;
  if (end <= first) mistake("The slice from {} to {} is empty. Its second end is left out of it.", first, end);
  return {first, end - first, true};
}

Value picked(const Value& array, std::span<const Pick> picks) {
  const auto many = std::ranges::find_if(picks, &Pick::is_vector);
  Value value = many != picks.end() ? picked_by_index(array, {picks, *many}) : [&] {
    const Selection part(array, picks);
    return Value{part.shape, gather(array.term, part.index, part.layout)};
  }();
  value.fault = array.fault;
  for (const Pick& pick : picks) value.fault = pick.fault ? either(value.fault, pick.fault) : value.fault;
  return value;
}

Term with_entries(const Value& array, std::span<const Pick> picks, Op change, const Value& entries) {
  const Value old = picked(array, picks);
  const int count = old.size();
  if (entries.size() != 1 && entries.shape != old.shape)
    mistake("The shapes differ: the left side is {}, and the right side {}.", old.shape.text(), entries.shape.text());
  if (const auto many = std::ranges::find_if(picks, &Pick::is_vector); many != picks.end())
    return with_entries_by_index(array, {picks, *many}, change, entries);
  const Selection part(array, picks);
  Term all = array.term;
  const int first = part.layout.first;
  if (count > 1 && part.layout.place(count - 1) == first + count - 1)
    return set_window(all, part.index + first,
                      change == Op::add_at ? old.term + entries.term : repeated(entries.term, count));
  for (int k = 0; k < count; ++k) {
    all = all.graph->make(change,
                          {all, part.index + part.layout.place(k), entry(entries.term, entries.size() == 1 ? 0 : k)});
  }
  return all;
}

}  // namespace lyapsim::equations
