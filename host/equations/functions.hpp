#pragma once

#include "host/equations/value.hpp"

// The functions and draws of the language.
namespace lyapsim::equations {

struct Call {
  std::string_view name;
  std::span<const Value> arguments;
  Graph& graph;
  std::function<Term(Law law, int count)> draw;

  const Value& operator[](std::size_t k) const { return arguments[k]; }
};

struct Function {
  std::string_view name;
  std::size_t fewest, most;  // arguments
  // Its arguments' faults are left to the caller.
  Value (*apply)(const Call& call);
};

// All of them, and those that draw.
std::span<const Function> functions();
std::span<const Function> laws();

// Of each column of a matrix, for axis 0, or of each row.
Value along_axis(const Function& function, const Call& x, const Value& axis);

// Argument k, which must not be a matrix.
Term vector_in(const Call& x, std::size_t k);

}  // namespace lyapsim::equations
