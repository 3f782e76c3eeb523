#include "host/equations/translate.hpp"

#include <algorithm>
#include <set>

#include "host/equations/functions.hpp"
#include "host/equations/rewrite.hpp"

namespace lyapsim::equations {
namespace {

using Kind = Expression::Kind;

constexpr int kMostMeasured = 1000;
constexpr std::int64_t kMostNumbers = 1 << 24;
constexpr std::array kDeclarations{"parameter", "state", "measure"};
constexpr std::array kOfSample{"f", "jacobian", "next_phi"};
constexpr std::array kOfDecisions{"phi", "next_phi", "reward", "discount"};

bool is_among(const auto& names, std::string_view name) { return std::ranges::find(names, name) != names.end(); }

class Translator {
 public:
  Translator(const Script& script, const Given& given, Program& program, Owner owner)
      : script_(script),
        given_(given),
        program_(program),
        graph_(program.graph),
        owner_(owner),
        fault_(graph_.number(0)) {
    program.parameters.clear();
    if (owner == Owner::rule) add_problems_names();
    for (const Statement& s : script.statements) at(s.place, [&] { run(s); });
    at(script.statements.back().place, [&] { owner == Owner::rule ? finish_rule() : finish_problem(); });
  }

 private:
  template <class Work>
  std::invoke_result_t<Work> at(Place place, Work work) const {
    try {
      return work();
    } catch (const Mistake& cause) {
      refuse_at(script_.source, place, cause.what());
    } catch (const TooLarge& cause) {
      refuse_at(script_.source, place, std::string(cause.what()) + " Make the equations smaller.");
    }
  }

  void add_problems_names() {
    const int d = program_.dimension;
    const Sample& sample = program_.sample;
    states_["theta"] = &program_.theta();
    const auto add = [&](const char* name, Shape shape, Term term) {
      if (term) names_.emplace(name, Value{shape, term});
    };
    add("theta", Shape::vector(d), program_.theta().now);
    add("n", {}, program_.n());
    add("d", {}, graph_.number(d));
    add("solution", Shape::vector(d), sample.solution);
    add("phi", Shape::vector(d), sample.phi);
    add("reward", {}, sample.reward);
    add("discount", {}, sample.discount);
  }

  // A problem's states and measures move once a step, at the last θ, wherever f is evaluated.
  [[nodiscard]] Term at_last_theta(Term term) const {
    if (owner_ == Owner::rule || program_.dimension == 0) return term;
    return substituted(term, {{program_.sample.point, program_.theta().now}});
  }

  void run(const Statement& s) {
    const std::string& name = s.name();
    places_[name] = s.target.place;
    const bool is_plain = s.operation.empty() && s.target.kind == Kind::name;
    at(s.target.place, [&] { check_target(name); });
    if (is_plain && s.value.kind == Kind::call && is_among(kDeclarations, s.value.word)) {
      at(s.value.place, [&] { declare(name, s.value); });
    } else {
      Value value = is_plain ? evaluate(s.value) : updated(s);
      fault_ = either(fault_, std::exchange(value.fault, graph_.number(0)));
      assign(name, value);
    }
    if (owner_ == Owner::rule || name != "d") return;
    const int d = known_count(names_.at("d"), "d", kLargestWrittenProblem);
    program_.set_dimension(d);
    names_.insert_or_assign("d", Value{{}, graph_.number(d)});
    names_.emplace("theta", Value{Shape::vector(d), program_.sample.point});
  }

  void check_target(const std::string& name) const {
    if (owner_ == Owner::rule && (name == "n" || name == "d"))
      mistake("{} comes from the run, and a rule cannot set it. Choose another name.", name);
    if (owner_ == Owner::problem && name == "theta") mistake("A problem reads theta, and only a rule moves it.");
    if (owner_ == Owner::problem && name == "d" && program_.dimension > 0) mistake("d is set already. Set it once.");
  }

  void assign(const std::string& name, Value value) {
    if (const auto state = states_.find(name); state != states_.end()) {
      const Shape& shape = state->second->shape;
      if (value.shape != shape && (value.size() > 1 || shape.size() > 1)) {
        mistake("The shapes differ: {} is {}, and this would make it {}. A state keeps the shape of its first value.",
                name, shape.text(), value.shape.text());
      }
      value = {shape, state->second->next = at_last_theta(value.term)};
    }
    names_.insert_or_assign(name, value);
  }

  Value updated(const Statement& s) {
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

  void declare(const std::string& name, const Expression& call) {
    if (call.operands.size() != 1) mistake("{} takes one argument.", call.word);
    const bool is_theta = name == "theta";
    if (!declared_.insert(name).second || (is_theta && call.word != "state"))
      mistake("{} is declared already. Choose another name.", name);
    if (call.word == "state") return declare_state(name, call.operands[0]);
    const Value value = evaluate(call.operands[0]);
    fault_ = either(fault_, value.fault);
    if (call.word == "parameter") {
      const double fallback = known_number(value, "A parameter's default");
      const auto given = given_.parameters.find(name);
      program_.parameters[name] = given != given_.parameters.end() ? given->second : fallback;
      return assign(name, {{}, graph_.table({program_.parameters[name]})});
    }
    if (value.shape.rank == 2 && value.size() > 1) mistake("A measure is a number or a vector, and this is a matrix.");
    int measured = value.size();
    for (const Measure& earlier : program_.measures) {
      if (earlier.name == name) mistake("The problem has a measure named {} too. Choose another name.", name);
      measured += earlier.value.size();
    }
    if (measured > kMostMeasured) mistake("The measures come to more than the limit of {} numbers.", kMostMeasured);
    program_.measures.push_back({name, at_last_theta(value.term)});
    assign(name, {value.shape, value.term});
  }

  void declare_state(const std::string& name, const Expression& e) {
    const bool is_theta = name == "theta";
    if (is_theta && program_.theta().next != program_.theta().now)
      mistake("theta = state(...) must come before the lines that move theta.");
    // In a first value, each state stands for its own first value.
    std::map<std::string, Value> outside = names_;
    for (const auto& [known, state] : states_) names_.insert_or_assign(known, Value{state->shape, state->now});
    in_first_value_ = true;
    const Value value = evaluate(e);
    in_first_value_ = false;
    names_ = std::move(outside);
    Pairs firsts;
    for (const State& state : program_.states) firsts.emplace_back(state.now, state.first);
    const std::vector first = substituted(std::array{at_last_theta(value.term), at_last_theta(value.fault)}, firsts);
    for (const Term x : ancestors(first)) {
      if (x->op == Op::per_step || x->op == Op::outcome || (x->op == Op::draw && x->layout.inner == 0))
        mistake(
            "A first value comes before any step, so it cannot read n or a sample. Use theta, d and its own draws.");
    }
    program_.first_fault = either(program_.first_fault, first[1]);
    if (is_theta) {
      program_.theta().first = at_dimension({value.shape, first[0]}, "theta");
      return;
    }
    State& state = program_.add_state(name, value.shape, owner_, first[0]);
    states_[name] = &state;
    names_.insert_or_assign(name, Value{state.shape, state.now});
  }

  [[nodiscard]] Term at_dimension(const Value& value, std::string_view what) const {
    if (value.size() != program_.dimension || (value.shape.rank == 2 && value.size() > 1))
      mistake("The shapes differ: {} must be a vector of d = {}, and is {}.", what, program_.dimension,
              value.shape.text());
    return value.term;
  }

  Value evaluate(const Expression& e) {
    return at(e.place, [&]() -> Value {
      switch (e.kind) {
        case Kind::number:
          return {{}, graph_.number(e.number)};
        case Kind::name:
          return named(e.word);
        case Kind::operation:
          return operation(e);
        case Kind::comparison:
          return comparison(e);
        case Kind::call:
          return call(e);
        case Kind::subscript: {
          const Value array = evaluate(e.operands.front());
          return picked(array, picks_of(array, e));
        }
        default:
          mistake("Text in quotes belongs in array(\"name\") alone.");
      }
    });
  }

  std::vector<Value> operands_of(const Expression& e) {
    std::vector<Value> values;
    values.reserve(e.operands.size());
    for (const Expression& operand : e.operands) values.push_back(evaluate(operand));
    return values;
  }

  static Value with_faults(Value value, std::span<const Value> operands) {
    for (const Value& operand : operands) value.fault = either(value.fault, operand.fault);
    return value;
  }

  static Value operation(std::string_view sign, std::span<const Value> operands) {
    return with_faults(operated(sign, operands), operands);
  }

  // jacobian(x) @ v is one derivative, where the matrix would take d of them.
  Value operation(const Expression& e) {
    const Sample& sample = program_.sample;
    const Expression& left = e.operands.front();
    if (e.word != "@" || !left.calls("jacobian") || left.operands.size() != 1 || owner_ != Owner::rule || sample.matrix)
      return operation(e.word, operands_of(e));
    const std::array both{evaluate(left.operands[0]), evaluate(e.operands[1])};
    if (both[1].shape != Shape::vector(program_.dimension))
      return operation("@", std::array{of_sample("jacobian", both[0]), both[1]});
    program_.reads_jacobian = true;
    const Term along = derivative(sample.f, {{sample.point, both[1].term}});
    return with_faults(at_point(both[1].shape, along, both[0]), both);
  }

  Value comparison(const Expression& e) {
    const std::vector<Value> operands = operands_of(e);
    Value all{{}, graph_.number(1)};
    std::string_view signs = e.word;
    for (std::size_t k = 0; k + 1 < operands.size(); ++k, signs.remove_prefix(signs.find(' ') + 1))
      all = operation("and", std::array{all, operation(signs.substr(0, signs.find(' ')), {&operands[k], 2})});
    return all;
  }

  std::vector<Pick> picks_of(const Value& array, const Expression& e) {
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
        return x.kind == Kind::slice ? pick_range(end(x.operands[0]), end(x.operands[1]), length)
                                     : pick_one(evaluate(x), length);
      }));
    }
    if (picks.size() < axes) picks.push_back({0, array.shape.columns, true});
    return picks;
  }

  Value named(const std::string& name) {
    if (const auto found = names_.find(name); found != names_.end()) return found->second;
    const int d = program_.dimension;
    if (name == "mean_matrix" && owner_ == Owner::rule) {
      if (std::int64_t{d} * d > kMostEntries)
        mistake("mean_matrix is past the limit of {} entries.", figure(kMostEntries));
      return names_.emplace(name, Value{Shape::matrix(d, d), program_.sample.mean_matrix()}).first->second;
    }
    check_offered(name);
    if (name == "theta" || name == "d") mistake("{} is read before d is set. Put a line such as d = 1 above.", name);
    if (std::ranges::any_of(script_.statements, [&](const Statement& s) { return s.name() == name; }))
      mistake("{0} is read before it is set. To keep it from step to step, put {0} = state(...) above.", name);
    if (is_among(function_names(), name)) mistake("{0} is a function. Call it, as in {0}(...).", name);
    std::vector<std::string> known{owner_ == Owner::rule ? "mean_matrix" : "theta"};
    for (const auto& entry : names_) known.push_back(entry.first);
    mistake("Unknown name {}. The nearest is {}.", quote(name), nearest(name, known));
  }

  void check_offered(const std::string& name) const {
    if (owner_ == Owner::problem &&
        (name == "n" || name == "jacobian" || name == "mean_matrix" || is_among(kOfDecisions, name)))
      mistake("Only a rule is given {}. A problem reads theta, draws and its own states.", name);
    if (is_among(kOfDecisions, name) && !program_.sample.phi)
      mistake("This problem has no {}: only an MDP or a chain has. Run the rule on one, or write it with f(theta).",
              name);
  }

  [[nodiscard]] std::vector<std::string> function_names() const {
    std::vector<std::string> names(kDeclarations.begin(), kDeclarations.end());
    names.emplace_back("array");
    if (owner_ == Owner::rule) names.insert(names.end(), kOfSample.begin(), kOfSample.end());
    for (const Function& function : functions()) names.emplace_back(function.name);
    return names;
  }

  Value call(const Expression& e) {
    const std::string& name = e.word;
    if (name == "array") return array_named(e);
    if (is_among(kDeclarations, name)) mistake("{0} stands alone on its line, as in x = {0}(...).", name);
    check_offered(name);
    const std::vector<Value> arguments = operands_of(e);
    if (owner_ == Owner::rule && is_among(kOfSample, name)) {
      if (arguments.size() != 1) mistake("{0} takes one argument, as in {0}(theta).", name);
      return of_sample(name, arguments[0]);
    }
    const auto function = std::ranges::find(functions(), name, &Function::name);
    if (function == functions().end()) {
      if (names_.contains(name)) mistake("{} is not a function. Write a product with *, and an index in [ ].", name);
      mistake("Unknown function {}. The nearest is {}.", quote(name), nearest(name, function_names()));
    }
    if (arguments.size() < function->fewest || arguments.size() > function->most) {
      const std::string more = function->most == SIZE_MAX ? " or more" : fmt::format(" or {}", function->most);
      mistake("{} takes {}{} argument{}, and has {}.", name, function->fewest,
              function->most == function->fewest ? "" : more, function->most == 1 ? "" : "s", arguments.size());
    }
    const auto draw = [&](Law law, int count) { return program_.draw(owner_, law, count, in_first_value_); };
    Value value = function->apply({name, arguments, graph_, draw});
    if (name != "where") return with_faults(value, arguments);
    const Term used = select(arguments[0].term, arguments[1].fault, arguments[2].fault);
    value.fault = either(arguments[0].fault, apply(Op::largest, used));
    return value;
  }

  Value of_sample(const std::string& name, const Value& x) {
    const Sample& sample = program_.sample;
    const int d = program_.dimension;
    if (name != "jacobian") return at_point(Shape::vector(d), name == "f" ? sample.f : sample.next_phi, x);
    program_.reads_jacobian = true;
    return at_point(Shape::matrix(d, d), sample.jacobian(), x);
  }

  Value at_point(Shape shape, Term term, const Value& x) {
    const Sample& sample = program_.sample;
    const std::vector both =
        substituted(std::array{term, sample.fault}, {{sample.point, at_dimension(x, "the point")}});
    return {shape, both[0], either(x.fault, both[1])};
  }

  Value array_named(const Expression& e) {
    if (e.operands.size() != 1 || e.operands[0].kind != Kind::text)
      mistake("array takes a name in quotes, as in array(\"X\"). Write a vector out as vector(a, b).");
    const std::string& name = e.operands[0].word;
    if (const auto read = arrays_.find(name); read != arrays_.end()) return read->second;
    const auto found = given_.arrays.find(name);
    if (found == given_.arrays.end())
      mistake("There is no array {}. Give it, as in {}.", quote(name),
              spelled("array", shell_word(name + "=FILE.csv")));
    const auto& [axes, values] = found->second;
    const auto long_axes = std::ranges::count_if(axes, [](std::size_t length) { return length > 1; });
    if (values.empty() || (long_axes > 1 && axes.size() > 2))
      mistake("The array {} has the shape {}. Give a number, a vector or a matrix.", quote(name), shape_text(axes));
    const auto size = static_cast<int>(values.size());
    const Shape shape = long_axes == 2 ? Shape::matrix(static_cast<int>(axes[0]), static_cast<int>(axes[1]))
                                       : (size > 1 ? Shape::vector(size) : Shape{});
    return arrays_.emplace(name, Value{shape, graph_.table(values)}).first->second;
  }

  // Reads a name that has a meaning at the end, if the script sets it.
  template <class Read>
  void if_set(const std::string& name, Read read) {
    if (places_.contains(name)) at(places_.at(name), [&] { read(names_.at(name)); });
  }

  void finish_problem() {
    for (const char* name : {"d", "f"}) {
      if (!places_.contains(name)) mistake("The problem never sets {0}. It needs both d = ... and f = ....", name);
    }
    Sample& sample = program_.sample;
    if_set("f", [&](const Value& f) {
      sample.f = at_dimension(f, "f");
      if (!reads(sample.f, sample.point) && !std::ranges::any_of(program_.states, [&](const State& state) {
            return state.owner == Owner::problem && reads(state.next, program_.theta().now);
          }))
        mistake("f does not depend on theta, so it has no root to find.");
    });
    if_set("solution", [&](const Value& solution) {
      if (!solution.term.known())
        mistake("solution must be known before the run. Make it from numbers, parameters and d.");
      sample.solution =
          solution.size() == 1 ? repeated(solution.term, program_.dimension) : at_dimension(solution, "solution");
    });
    sample.fault = fault_;
    program_.fault = at_last_theta(fault_);
  }

  void finish_rule() {
    const State& theta = program_.theta();
    if (theta.next == theta.now) mistake("The rule never moves theta. Add a line such as theta += f(theta) / n.");
    program_.estimate = theta.next;
    if_set("estimate", [&](const Value& estimate) { program_.estimate = at_dimension(estimate, "estimate"); });
    if_set("scaling", [&](const Value& scaling) {
      program_.scaling = known_number(scaling, "scaling");
      if (program_.scaling < 0 || program_.scaling > 2)
        mistake("scaling must be from 0 to 2, and is {}.", program_.scaling);
    });
    program_.fault = either(program_.fault, fault_);
    std::vector<Assignment> all{{program_.slots, program_.estimate}};
    for (const State& state : program_.states) all.push_back({state.slot(), state.next});
    for (const Measure& measure : program_.measures) all.push_back({program_.slots, measure.value});
    if (Routine(all).numbers() > kMostNumbers)
      mistake("A step computes more than the limit of {} numbers. Make the equations smaller.", figure(kMostNumbers));
  }

  const Script& script_;
  const Given& given_;
  Program& program_;
  Graph& graph_;
  Owner owner_;
  std::map<std::string, Value> names_, arrays_;
  std::map<std::string, State*> states_;
  std::map<std::string, Place> places_;  // where each name was last set
  std::set<std::string> declared_;
  Term fault_;
  bool in_first_value_ = false;
};

}  // namespace

void add_problem(const Script& script, const Given& given, Program& program) {
  const Translator translated(script, given, program, Owner::problem);
}

void add_rule(const Script& script, const Given& given, Program& program) {
  const Translator translated(script, given, program, Owner::rule);
}

}  // namespace lyapsim::equations
