#pragma once

#include <span>
#include <stdexcept>
#include <string_view>

#include "host/base/text/wording.hpp"
#include "host/equations/program.hpp"

// The values of the language, and its operators.
namespace lyapsim::equations {

struct Value {
  Shape shape;
  Term term;
  Term fault = term.graph->number(0);  // 1 if an index or a draw's argument on the way to it was out of range
  Term available;                   // of a vector over a state's actions: 1 for those that it has, unless that is all
  std::optional<When> features_at;  // of the matrix of their features, whose products keep its structure
  std::optional<Policy> law;        // if its chances are this very term, which then needs no check as a behaviour

  [[nodiscard]] int size() const { return shape.size(); }
};

// The translator adds where it was made.
class Mistake : public std::runtime_error {
  using runtime_error::runtime_error;
};

template <class... Arguments>
[[noreturn]] void mistake(fmt::format_string<Arguments...> message, Arguments&&... arguments) {
  throw Mistake(fmt::format(message, std::forward<Arguments>(arguments)...));
}

// The shape of an operation by element, in which numbers serve for all entries.
Shape common_shape(std::span<const Value> operands, std::string_view operation);

// Of a sign such as "+" or "@". Its fault is left to the caller.
Value operated(std::string_view sign, std::span<const Value> operands);

// `what` completes "... must be".
double known_number(const Value& value, std::string_view what);
int known_count(const Value& value, std::string_view what, int most = kMostEntries);

// The entries that a subscript picks along one axis.
struct Pick {
  int first = 0, count = 1;
  bool keeps_axis = false;
  Term index;  // that is computed in the run, and is made safe
  Term fault;

  [[nodiscard]] bool is_vector() const { return index && index.size() > 1; }
};
Pick pick_one(const Value& index, int length);
Pick pick_range(const std::optional<Value>& from, const std::optional<Value>& to, int length);

// With a pick for each axis.
Value picked(const Value& array, std::span<const Pick> picks);
// The array with those entries replaced, or with these added to them.
Term with_entries(const Value& array, std::span<const Pick> picks, Op change, const Value& entries);

}  // namespace lyapsim::equations
