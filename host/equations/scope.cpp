#include "host/equations/scope.hpp"

#include <algorithm>

#include "host/equations/actions.hpp"
#include "host/equations/derivatives.hpp"
#include "host/equations/functions.hpp"

namespace lyapsim::equations {
namespace {

using Kind = Expression::Kind;

constexpr std::array kDeclarations{"parameter", "state", "measure", "behaviour", "behavior"};
constexpr std::array kOfSample{"f", "jacobian", "next_phi", "mean_f"};
constexpr std::array kOfTable{"row", "rows", "predictors", "response"};
constexpr std::array kSpecial{"array", "gradient", "agent", "draw_row"};
constexpr std::array kOfDecisions{"phi", "next_phi", "reward", "discount"};
constexpr std::array kOfEnvironment{"state_index",     "action", "states",  "policy",
                                    "action_features", "ended",  "episode", "importance_ratio"};
constexpr std::array kOfActions{"action_values", "epsilon_greedy", "next"};

bool is_among(const auto& names, std::string_view name) { return std::ranges::find(names, name) != names.end(); }

Value with_faults(Value value, std::span<const Value> operands) {
  for (const Value& operand : operands) value.fault = either(value.fault, operand.fault);
  return value;
}

}  // namespace

bool is_declaration(std::string_view function) { return is_among(kDeclarations, function); }

Value Scope::operation(std::string_view sign, std::span<const Value> operands) {
  if (sign != "@") return with_faults(over_actions(operated(sign, operands), operands), operands);
  const std::optional<Value> with_features = product_with_features(environment_, operands);
  return with_faults(
      with_features ? *with_features : operated(sign, without_lacking(sign, {operands.begin(), operands.end()})),
      operands);
}

Value Scope::unknown_at_next(Shape shape) {
  if (!unknown_) unknown_ = graph_.placeholder(1);
  return {shape, repeated(unknown_, shape.size())};
}

Environment& Scope::environment(std::string_view word) const {
  if (owner_ == Owner::problem)
    mistake("Only a rule is given {}. A problem reads theta, draws and its own states.", word);
  if (environment_ == nullptr)
    mistake("This problem has no {}: only an MDP or a chain has. Run the rule on one.", word);
  if (in_first_value && word != "states") mistake("A first value comes before any step, so it cannot read {}.", word);
  if (word != "states") require_single(word);
  return *environment_;
}

Term Scope::at_dimension(const Value& value, std::string_view what) const {
  if (value.size() != program_.dimension || (value.shape.rank == 2 && value.size() > 1))
    mistake("The shapes differ: {} must be a vector of d = {}, and is {}.", what, program_.dimension,
            value.shape.text());
  return value.term;
}

Value Scope::evaluate(const Expression& e) {
  return at(e.place, [&]() -> Value {
    switch (e.kind) {
      case Kind::number:
        return {{}, graph_.number(e.number)};
      case Kind::name:
        return named(e.word);
      case Kind::operation:
        return operation_of(e);
      case Kind::comparison:
        return comparison(e);
      case Kind::call:
        return call(e);
      case Kind::subscript: {
        const Value array = evaluate(e.operands.front());
        return picked(array, picks_of(array, e));
      }
      case Kind::keyword:
        mistake("{} does not belong here. It is the last argument, as in mean(A, axis=0) or f(theta, row=i).", e.word);
      default:
        mistake(
            "Text in quotes belongs in array(\"name\") or a parameter's declaration alone. A parameter of two words is "
            "0 or 1.");
    }
  });
}

std::vector<Value> Scope::operands_of(const Expression& e) {
  std::vector<Value> values;
  values.reserve(e.operands.size());
  for (const Expression& operand : e.operands) values.push_back(evaluate(operand));
  return values;
}

// jacobian(x) @ v is one derivative, where the matrix would take d of them.
Value Scope::operation_of(const Expression& e) {
  const Expression& left = e.operands.front();
  if (e.word == "@" && left.kind == Kind::name && multiples_of_identity.contains(left.word) &&
      named(left.word).size() == 1)
    return operation("*", operands_of(e));
  if (e.word == "@" && left.calls("jacobian") && owner_ == Owner::rule) return of_sample(left, evaluate(e.operands[1]));
  return operation(e.word, operands_of(e));
}

Value Scope::comparison(const Expression& e) {
  const std::vector<Value> operands = operands_of(e);
  Value all{{}, graph_.number(1)};
  std::string_view signs = e.word;
  for (std::size_t k = 0; k + 1 < operands.size(); ++k, signs.remove_prefix(signs.find(' ') + 1))
    all = operation("and", std::array{all, operation(signs.substr(0, signs.find(' ')), {&operands[k], 2})});
  return all;
}

std::vector<Pick> Scope::picks_of(const Value& array, const Expression& e) {
  const std::span indices = std::span(e.operands).subspan(1);
  const std::size_t axes = std::max(array.shape.rank, 1);
  if (indices.size() > axes) mistake("This is {}, which has no {} axes.", array.shape.text(), indices.size());
  const auto end = [&](const Expression& x) {
    return x.kind == Kind::missing ? std::nullopt : std::optional(evaluate(x));
  };
  std::vector<Pick> picks;
  for (const Expression& x : indices) {
    const int length = axes == 2 && picks.empty() ? array.shape.rows : array.shape.columns;
    picks.push_back(at(x.place, [&] {
      if (x.kind == Kind::slice) return pick_range(end(x.operands[0]), end(x.operands[1]), length);
      const Value index = evaluate(x);
      const auto bound = index_bounds_.find(index.term.id);
      const bool fits = bound != index_bounds_.end() && bound->second <= length && !index.term.known();
      return fits ? Pick{.index = index.term, .fault = index.fault} : pick_one(index, length);
    }));
  }
  if (picks.size() < axes) picks.push_back({0, array.shape.columns, true});
  return picks;
}

Value Scope::updated(const Statement& s) {
  const Value right = evaluate(s.value);
  if (s.target.kind == Kind::name) return operation(s.operation, std::array{evaluate(s.target), right});
  const Value array = evaluate(s.target.operands.front());
  const std::vector<Pick> picks = picks_of(array, s.target);
  const Value old = picked(array, picks);
  const bool adds = s.operation == "+" || s.operation == "-";
  Value entries = s.operation == "-" ? operation("-", std::array{right}) : right;
  if (!adds && !s.operation.empty()) entries = operation(s.operation, std::array{old, right});
  return {array.shape, with_entries(array, picks, adds ? Op::add_at : Op::set_at, entries),
          either(old.fault, right.fault)};
}

Value Scope::named(const std::string& name) {
  if (const auto found = names.find(name); found != names.end()) return found->second;
  const int d = program_.dimension;
  if ((name == "mean_matrix" || name == "solution") && program_.sample.has_no_root)
    mistake("{} does not exist, since the problem says solution = none.", name);
  if ((name == "mean_matrix" || name == "solution") && owner_ == Owner::rule && !program_.sample.solution)
    mistake(
        "{} is not known, since no root of the problem was found. State the root in the problem, as in solution = 1.",
        name);
  if (name == "mean_matrix" && owner_ == Owner::rule) {
    if (std::int64_t{d} * d > kMostEntries)
      mistake("mean_matrix is past the limit of {} entries.", figure(kMostEntries));
    return names.emplace(name, Value{Shape::matrix(d, d), program_.sample.mean_matrix()}).first->second;
  }
  check_offered(name);
  if (name == "theta" || name == "d") mistake("{} is read before d is set. Put a line such as d = 1 above.", name);
  if (std::ranges::any_of(script_.statements, [&](const Statement& s) { return s.name() == name; }))
    mistake("{0} is read before it is set. To keep it from step to step, put {0} = state(...) above.", name);
  if ((name == "visits" || name == "visit_counts") && owner_ == Owner::rule) return visits(name);
  if (is_among(kOfEnvironment, name)) return of_environment(name);
  if (is_among(kOfTable, name) && owner_ == Owner::rule) return of_table(name);
  if (is_among(function_names(), name)) mistake("{0} is a function. Call it, as in {0}(...).", name);
  std::vector<std::string> known{owner_ == Owner::rule ? "mean_matrix" : "theta"};
  if (environment_ != nullptr) known.insert(known.end(), kOfEnvironment.begin(), kOfEnvironment.end());
  for (const auto& entry : names) known.push_back(entry.first);
  mistake("Unknown name {}. The nearest is {}.", quote(name), nearest(name, known));
}

Value Scope::index_below(int bound, Term index) {
  index_bounds_[index.id] = bound;
  return {{}, index};
}

Value Scope::of_environment(const std::string& name) {
  Environment& own = environment(name);
  if (name == "states") return {{}, graph_.number(own.states)};
  if (name == "state_index") return index_below(own.states, own.state(when_));
  if (name == "action") return index_below(own.actions, own.action(when_));
  if (name == "action_features") return action_features(own, when_);
  if (name == "importance_ratio") return importance_ratio();
  if (name == "episode") return {{}, own.episode()};
  if (name == "ended") return when_ == When::now ? Value{{}, own.ended()} : unknown_at_next({});
  if (script_.has_behaviour() && program_.behaviour.empty()) mistake("This needs the behaviour. Put its line above.");
  const Term chances = program_.behaviour.empty() ? own.policy(when_) : program_.behaviour.at(when_).chances;
  return for_each_action(own, when_, chances);
}

Value Scope::importance_ratio() {
  Environment& own = *environment_;
  if (own.actions == 1) return when_ == When::now ? Value{{}, own.importance_ratio()} : unknown_at_next({});
  const Term target = own.target(when_);
  if (!target) return {{}, graph_.number(1)};
  return {{}, entry(target, own.action(when_)) / entry(of_environment("policy").term, own.action(when_))};
}

Value Scope::next(const Expression& e) {
  const Term goes_on = environment("next").goes_on();
  if (e.operands.size() != 1) mistake("next takes one argument, as in next(phi).");
  if (when_ == When::next)
    return unknown_at_next(next_shapes_.contains(&e) ? next_shapes_.at(&e) : evaluate(e.operands[0]).shape);
  Value value = at_next([&] { return evaluate(e.operands[0]); });
  if (unknown_ && reads(value.term, unknown_))
    mistake(
        "next gives what depends on a state and an action alone. This reads what follows them, as reward, f, ended and "
        "next do.");
  next_shapes_[&e] = value.shape;
  const Term zero = graph_.number(0);
  return {value.shape, select(goes_on, value.term, zeros(graph_, value.size())), select(goes_on, value.fault, zero),
          value.available};
}

void Scope::check_offered(const std::string& name) const {
  if (owner_ == Owner::problem &&
      (name == "n" || name == "jacobian" || name == "mean_matrix" || is_among(kOfDecisions, name)))
    mistake("Only a rule is given {}. A problem reads theta, draws and its own states.", name);
  if (is_among(kOfDecisions, name) && !program_.sample.phi)
    mistake("This problem has no {}: only an MDP or a chain has. Run the rule on one, or write it with f(theta).",
            name);
  if (is_among(kOfDecisions, name)) require_single(name);
}

std::vector<std::string> Scope::function_names() const {
  std::vector<std::string> all(kDeclarations.begin(), kDeclarations.end());
  all.insert(all.end(), kSpecial.begin(), kSpecial.end());
  if (owner_ == Owner::rule) all.insert(all.end(), kOfSample.begin(), kOfSample.end());
  all.insert(all.end(), kOfActions.begin(), kOfActions.end());
  for (const Function& function : functions()) all.emplace_back(function.name);
  return all;
}

Value Scope::call(const Expression& e) {
  const std::string& name = e.word;
  if (name == "array") return array_named(e);
  if (is_declaration(name)) mistake("{0} stands alone on its line, as in x = {0}(...).", name);
  check_offered(name);
  if (name == "next") return next(e);
  if (owner_ == Owner::rule && is_among(kOfSample, name)) return of_sample(e);
  const bool has_axis = !e.operands.empty() && e.operands.back().kind == Kind::keyword &&
                        e.operands.back().word == "axis" && std::ranges::count(functions(), name, &Function::name) > 0;
  std::vector<Value> arguments;
  for (std::size_t k = 0; k + (has_axis ? 1 : 0) < e.operands.size(); ++k) arguments.push_back(evaluate(e.operands[k]));
  if (has_axis) return function_call(e, arguments, evaluate(e.operands.back().operands.front()));
  if (name == "epsilon_greedy") {
    if (arguments.size() != 2) mistake("{0} takes two arguments, as in {0}(action_values(theta), 0.1).", name);
    return with_faults(epsilon_greedy(environment_, when_, arguments[0], arguments[1]), arguments);
  }
  if (name == "dot" && arguments.size() == 2 && (arguments[0].features_at || arguments[1].features_at))
    return operation("@", arguments);
  if (name != "action_values" && !is_among(kSpecial, name)) return function_call(e, arguments, std::nullopt);
  if (arguments.size() != 1) mistake("{} takes one argument.", name);
  if (name != "action_values") return name == "gradient" ? gradient_of(arguments[0]) : problems_draw(e, arguments[0]);
  return with_faults(action_values(environment(name), when_, at_dimension(arguments[0], "its argument")), arguments);
}

Value Scope::gradient_of(const Value& number) {
  const Term theta = named("theta").term;
  if (number.size() > 1) mistake("gradient takes a number, such as a loss, and has {}.", number.shape.text());
  if (!theta->operands.empty()) mistake("gradient must come before the lines that move theta.");
  // What a loop carries may depend on theta through earlier turns, which this turn cannot see.
  for (const Term x : ancestors({&number.term, 1})) {
    const auto carries = [&](const Loop* loop) { return loop->index->layout.first == x->layout.first; };
    const bool is_carried = x->op == Op::variable && std::ranges::any_of(loops, carries);
    if (x != theta && (is_carried || (owner_ == Owner::rule && x == program_.theta().now)))
      mistake("In a loop, gradient can read theta, but nothing else that an earlier turn or an earlier theta has set.");
  }
  if (!reads(number.term, theta)) mistake("This does not depend on theta, so its gradient is 0.");
  return {Shape::vector(theta.size()), gradient(number.term, theta), number.fault};
}

// In a loop, each turn has its own.
Term Scope::draw(Law law, int count) {
  std::int64_t turns = 1;
  Term turn = graph_.number(0);
  for (const Loop* loop : loops) turns *= loop->count, turn = turn * loop->count + loop->index;
  return entries(program_.draw(owner_, law, turns * count, in_first_value), turn * count, 0, count);
}

Value Scope::problems_draw(const Expression& e, const Value& argument) {
  Sample& sample = program_.sample;
  const bool is_row = e.word == "draw_row";
  if (owner_ == Owner::rule)
    mistake("{} belongs in a problem. A rule {}.", e.word, is_row ? "reads row" : "calls f(x, k)");
  if ((is_row ? sample.rows : sample.agents) > 0 || !loops.empty() || in_first_value)
    mistake("A problem calls {} once, and not in a loop or a first value.", e.word);
  if (is_row) {
    if (!argument.term.known())
      mistake("draw_row takes a table that is known before the run, as in draw_row(array(\"X\")).");
    sample.rows = argument.shape.rank == 2 ? argument.shape.rows : argument.size();
    return index_below(sample.rows, sample.row = apply(Op::floor, draw(Law::uniform, 1) * sample.rows));
  }
  sample.agents = known_count(argument, "The number of agents", FurtherSamples::kMost);
  sample.draws_agent = graph_.table({1}), sample.given_agent = graph_.table({0});
  return {{}, select(sample.draws_agent, apply(Op::floor, draw(Law::uniform, 1) * sample.agents), sample.given_agent)};
}

Value Scope::function_call(const Expression& e, std::vector<Value> arguments, const std::optional<Value>& axis) {
  const std::string& name = e.word;
  const auto function = std::ranges::find(functions(), name, &Function::name);
  if (function == functions().end()) {
    if (names.contains(name)) mistake("{} is not a function. Write a product with *, and an index in [ ].", name);
    mistake("Unknown function {}. The nearest is {}.", quote(name), nearest(name, function_names()));
  }
  if (arguments.size() < function->fewest || arguments.size() > function->most) {
    const std::string more = function->most == SIZE_MAX ? " or more" : fmt::format(" or {}", function->most);
    mistake("{} takes {}{} argument{}, and has {}.", name, function->fewest,
            function->most == function->fewest ? "" : more, function->most == 1 ? "" : "s", arguments.size());
  }
  std::vector<Term>& drawn = draws_[&e];
  std::size_t taken = when_ == When::next ? 0 : drawn.size();
  const auto own_draw = [&](Law law, int count) {
    if (taken == drawn.size()) drawn.push_back(draw(law, count));
    return drawn[taken++];
  };
  arguments = without_lacking(name, std::move(arguments));
  const Call call{name, arguments, graph_, own_draw};
  Value value = over_actions(axis ? along_axis(*function, call, *axis) : function->apply(call), arguments);
  if (name != "where") return with_faults(value, arguments);
  const Term used = select(arguments[0].term, arguments[1].fault, arguments[2].fault);
  value.fault = either(arguments[0].fault, apply(Op::largest, used));
  return value;
}

Value Scope::array_named(const Expression& e) {
  if (e.operands.size() != 1 || e.operands[0].kind != Kind::text)
    mistake("array takes a name in quotes, as in array(\"X\"). Write a vector out as vector(a, b).");
  const std::string& name = e.operands[0].word;
  if (const auto read = arrays_.find(name); read != arrays_.end()) return read->second;
  const auto found = given_.find(name);
  if (found == given_.end())
    mistake("There is no array {}. Give it, as in {}.", quote(name), spelled("array", shell_word(name + "=FILE.csv")));
  const auto& [axes, values] = found->second;
  const auto long_axes = std::ranges::count_if(axes, [](std::size_t length) { return length > 1; });
  if (values.empty() || (long_axes > 1 && axes.size() > 2))
    mistake("The array {} has the shape {}. Give a number, a vector or a matrix.", quote(name), shape_text(axes));
  const auto size = static_cast<int>(values.size());
  const Shape shape = long_axes == 2 ? Shape::matrix(static_cast<int>(axes[0]), static_cast<int>(axes[1]))
                                     : (size > 1 ? Shape::vector(size) : Shape{});
  return arrays_.emplace(name, Value{shape, graph_.table(values)}).first->second;
}

}  // namespace lyapsim::equations
