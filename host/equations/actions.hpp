#pragma once

#include "host/equations/value.hpp"

// Vectors over a state's actions. Those that the state lacks take no part in any sum, maximum or draw.
namespace lyapsim::equations {

// With this number for the actions that are lacking.
Value filled_with(double number, Value x);

// The arguments of a function or an operator, with whatever leaves those actions out of it.
std::vector<Value> without_lacking(std::string_view function, std::vector<Value> arguments);
// Its result, which is over the actions too if it was computed entry by entry.
Value over_actions(Value result, std::span<const Value> arguments);

// The term as such a vector.
Value for_each_action(Environment& environment, When when, Term x);
Value action_values(Environment& environment, When when, Term x);
Value action_features(Environment& environment, When when);
// Nothing unless one of the two is the matrix of the actions' features, and the other a vector that fits it.
std::optional<Value> product_with_features(Environment* environment, std::span<const Value> operands);

// The environment may be null, and the largest value is then the best.
Value epsilon_greedy(Environment* environment, When when, Value values, const Value& epsilon);

// Each is the last plus one weight, so that they never fall.
std::vector<Term> running_sums(Term weights);
Policy policy_of(Environment& environment, When when, const Value& weights);
// The position of the action that a uniform picks.
Term drawn_action(const Policy& policy, Term uniform);

}  // namespace lyapsim::equations
