#include "host/equations/actions.hpp"

#include <algorithm>
#include <cmath>

namespace lyapsim::equations {

std::vector<Term> running_sums(Term weights) {
  std::vector<Term> sums{entry(weights, 0)};
  for (int k = 1; k < weights.size(); ++k) sums.push_back(sums.back() + entry(weights, k));
  return sums;
}

Value filled_with(double number, Value x) {
  if (x.available && x.shape.rank == 1) x.term = select(x.available, x.term, x.term.graph->number(number));
  return x;
}

std::vector<Value> without_lacking(std::string_view function, std::vector<Value> arguments) {
  static const std::map<std::string_view, double> kOfSums{{"@", 0},    {"dot", 0},  {"sum", 0},
                                                          {"mean", 0}, {"norm", 0}, {"categorical", 0}};
  static const std::map<std::string_view, double> kOfChoices{{"max", -HUGE_VAL},     {"argmax", -HUGE_VAL},
                                                             {"softmax", -HUGE_VAL}, {"logsumexp", -HUGE_VAL},
                                                             {"min", HUGE_VAL},      {"argmin", HUGE_VAL}};
  for (Value& x : arguments) {
    if (kOfSums.contains(function)) x = filled_with(0, x);
    if (kOfChoices.contains(function) && arguments.size() == 1) x = filled_with(kOfChoices.at(function), x);
  }
  return arguments;
}

Value over_actions(Value result, std::span<const Value> arguments) {
  const auto source =
      std::ranges::find_if(arguments, [&](const Value& x) { return x.available && x.shape == result.shape; });
  if (source != arguments.end()) result.available = source->available;
  return result;
}

Value for_each_action(Environment& environment, When when, Term x) {
  return {.shape = Shape::vector(environment.actions), .term = x, .available = environment.available(when)};
}

Value action_values(Environment& environment, When when, Term x) {
  return filled_with(0, for_each_action(environment, when, environment.values(when, x)));
}

Value action_features(Environment& environment, When when) {
  const Term available = environment.available(when);
  const Term phi = environment.phi(when);
  std::vector<Term> rows;
  for (int k = 0; k < environment.actions; ++k) {
    const Term one = apply(Op::equal, phi.graph->positions(environment.actions), k);
    rows.push_back(environment.weighted_features(when, available ? one * available : one));
  }
  return {.shape = Shape::matrix(environment.actions, phi.size()),
          .term = join(rows),
          .available = available,
          .features_at = when};
}

std::optional<Value> product_with_features(Environment* environment, std::span<const Value> operands) {
  const Value& left = operands[0];
  const Value& right = operands[1];
  if (left.features_at && right.shape.rank < 2 && right.size() == left.shape.columns)
    return action_values(*environment, *left.features_at, right.term);
  if (!right.features_at || left.shape.rank == 2 || left.size() != right.shape.rows) return std::nullopt;
  const Value weights =
      filled_with(0, {.shape = Shape::vector(left.size()), .term = left.term, .available = right.available});
  return Value{Shape::vector(right.shape.columns), environment->weighted_features(*right.features_at, weights.term)};
}

Value epsilon_greedy(Environment* environment, When when, Value values, const Value& epsilon) {
  if (values.shape.rank == 2 || epsilon.size() > 1)
    mistake("epsilon_greedy takes a vector and a number, and has {} and {}.", values.shape.text(),
            epsilon.shape.text());
  Graph& graph = *values.term.graph;
  const Term share = epsilon.term;
  const Term holds = (0 <= share) * (share <= 1);
  if (holds.known() == std::vector{0.0})
    mistake("epsilon_greedy needs an epsilon from 0 to 1, and has {}.", known_number(epsilon, "epsilon"));
  if (environment != nullptr && !values.available && values.size() == environment->actions)
    values.available = environment->available(when);
  if (environment != nullptr && environment->prefers_least) values.term = -values.term;
  const Term ranked = filled_with(-HUGE_VAL, values).term;
  Term best = environment != nullptr && environment->serves_theory
                  ? graph.make(Op::equal, {ranked, entry(ranked, apply(Op::argmax, ranked))}, {.is_seam = true})
                  : apply(Op::equal, ranked, apply(Op::largest, ranked));
  if (values.available) best = best * values.available;  // since a value of −∞ ties with those that are lacking
  const Term evenly = values.available ? values.available * (share / sum(values.available)) : share / values.size();
  const Term chances = evenly + best * ((1 - share) / sum(best));
  // These are the chances times the number of ties, so that a draw need not wait for a division.
  std::vector<Term> sums = running_sums(best);
  const Term ties = sums.back();
  const Term safe = holds.known() ? share : select(holds, share, graph.number(0));
  const std::vector counts =
      running_sums(values.available ? values.available : repeated(graph.number(1), values.size()));
  for (std::size_t k = 0; k < sums.size(); ++k)
    sums[k] = (1 - safe) * sums[k] + ties * (safe * counts[k] / counts.back());
  return {.shape = values.shape,
          .term = chances,
          .fault = holds.known() ? graph.number(0) : 1 - holds,
          .available = values.available,
          .law = Policy{sums, chances, 1 - (0 < ties)}};
}

Policy policy_of(Environment& environment, When when, const Value& weights) {
  if (weights.shape.rank == 2 || (weights.size() != environment.actions && weights.size() > 1))
    mistake("A behaviour needs a weight for each of {} actions, and has {}.", environment.actions,
            weights.shape.text());
  if (const std::optional<Policy>& law = weights.law; law && law->chances == weights.term &&
                                                      weights.size() == environment.actions &&
                                                      weights.available == environment.available(when))
    return {law->sums, law->chances, either(weights.fault, law->fault)};
  const Term own = filled_with(0, for_each_action(environment, when, repeated(weights.term, environment.actions))).term;
  std::vector<Term> sums = running_sums(own);
  const Term total = sums.back();
  const Term fault = either(apply(Op::largest, own < 0), 1 - (0 < total) * (total < HUGE_VAL));
  if (fault.known() == std::vector{1.0})
    mistake("A behaviour needs weights from 0 up, whose sum is finite and above 0.");
  sums.back() = select(0 < total, total, total.graph->number(-HUGE_VAL));
  return {sums, own / total, either(weights.fault, fault)};
}

// No weight of 0 is picked, and even with a fault no action that the state lacks, since those come last.
Term drawn_action(const Policy& policy, Term uniform) {
  Term passed = uniform.graph->number(0);
  for (std::size_t k = 0; k + 1 < policy.sums.size(); ++k)
    passed = passed + (policy.sums[k] < uniform * policy.sums.back());
  return passed;
}

}  // namespace lyapsim::equations
