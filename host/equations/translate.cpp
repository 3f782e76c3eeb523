#include "host/equations/translate.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "host/equations/actions.hpp"
#include "host/equations/rewrite.hpp"
#include "host/equations/scope.hpp"

namespace lyapsim::equations {
namespace {

using Kind = Expression::Kind;

constexpr int kMostMeasured = 1000;
constexpr std::int64_t kMostNumbers = 1 << 24;
constexpr double kMostInStep = 1e9;

class Translator {
 public:
  Translator(const Script& script, const Given& given, Program& program, Owner owner)
      : script_(script),
        given_(given),
        parameters_(script.parameters()),
        program_(program),
        graph_(program.graph),
        owner_(owner),
        scope_(script, given.arrays, program, owner),
        fault_(graph_.number(0)),
        looks_ahead_(owner == Owner::rule && program.sample.environment && !program.sample.is_of_many &&
                     (script.calls("next") || script.has_behaviour())),
        end_(script.statements.back().place) {
    program.parameters.clear();
    if (owner == Owner::rule) add_problems_names();
    program.lines_with_faults.clear();
    run_all(script.statements);
  }

  void finish() {
    scope_.at(end_, [&] { owner_ == Owner::rule ? finish_rule() : finish_problem(); });
  }

 private:
  void add_problems_names() {
    const int d = program_.dimension;
    const Sample& sample = program_.sample;
    states_["theta"] = &program_.theta();
    const auto add = [&](const char* name, Shape shape, Term term) {
      if (term) scope_.names.emplace(name, Value{shape, term});
    };
    add("theta", Shape::vector(d), program_.theta().now);
    add("n", {}, program_.step());
    add("d", {}, graph_.number(d));
    add("solution", Shape::vector(d), sample.solution);
    add("phi", Shape::vector(d), sample.is_of_many ? Term{} : sample.phi);
    add("reward", {}, sample.is_of_many ? Term{} : sample.reward);
    add("discount", {}, sample.discount);
    if (const auto prior = given_.arrays.find(array_for("prior")); prior != given_.arrays.end())
      add("prior", Shape::vector(d), graph_.table(prior->second.values));
    if (!looks_ahead_) return;
    scope_.next_names = scope_.names;
    scope_.next_names.at("phi").term = sample.environment->phi(When::next);
    scope_.next_names.at("reward") = scope_.unknown_at_next({});
  }

  // A problem's states and measures move once a step, at the last θ, wherever f is evaluated.
  [[nodiscard]] Term at_last_theta(Term term) const {
    if (owner_ == Owner::rule || program_.dimension == 0) return term;
    return substituted(term, {{program_.sample.point, program_.theta().now}});
  }

  void run_all(std::span<const Statement> statements) {
    for (std::size_t k = 0; k < statements.size(); k += 1 + statements[k].repeated) {
      const Statement& s = statements[k];
      const std::pair before{fault_, program_.first_fault};
      scope_.at(s.place, [&] { s.repeated > 0 ? run_loop(s, statements.subspan(k + 1, s.repeated)) : run(s); });
      if (s.repeated == 0 && before != std::pair(fault_, program_.first_fault))
        program_.lines_with_faults.push_back(script_.source.line_of(s.place));
    }
  }

  // Its first number, and how many it has.
  std::pair<int, int> range_of(const Expression& call) {
    if (call.operands.empty() || call.operands.size() > 2) mistake("range takes its end, or its start and its end.");
    std::array<double, 2> ends{};
    for (std::size_t k = 2 - call.operands.size(); const Expression& e : call.operands)
      ends.at(k++) = known_number(scope_.evaluate(e), "The range of a loop");
    double turns = ends[1] - ends[0];
    for (const Loop* outer : scope_.loops) turns *= outer->count;
    if (ends[0] != std::floor(ends[0]) || ends[1] != std::floor(ends[1]))
      mistake("The ends of a range must be whole numbers.");
    if (turns > kMostTurns || std::abs(ends[0]) > kMostTurns)
      mistake("This makes {} turns in a step from {}, and the limit of each is {}.", figure(turns), figure(ends[0]),
              figure(kMostTurns));
    return {static_cast<int>(ends[0]), static_cast<int>(std::max(ends[1] - ends[0], 0.0))};
  }

  // A number that the loop makes an array, as in total = 0, is given that shape first, and the lines are run again.
  void run_loop(const Statement& head, std::span<const Statement> body) {
    const std::string& counter = head.name();
    check_target(counter);
    if (states_.contains(counter) || counter == "d")
      mistake("{} cannot count the turns of a loop. Choose another name.", counter);
    const auto [first, count] = range_of(head.value);
    if (count == 0) return;
    std::set<std::string> changed;
    for (const Statement& s : body) changed.insert(s.name());
    for (;;) {
      const std::tuple before(scope_.names, program_.draws, fault_);
      Loop loop(graph_, count);
      std::map<std::string, Value> variables;
      for (const std::string& name : changed) {
        if (!scope_.names.contains(name)) continue;
        const Value& own = scope_.names.at(name);
        carry(name,
              variables
                  .emplace(name, Value{.shape = own.shape, .term = loop.variable(own.term), .available = own.available})
                  .first->second);
      }
      const Term fault = fault_ = loop.variable(fault_);
      assign(counter, {{}, loop.index + first});
      scope_.loops.push_back(&loop);
      run_all(body);
      scope_.loops.pop_back();
      const auto grown = std::ranges::find_if(
          variables, [&](const auto& one) { return scope_.names.at(one.first).size() != one.second.size(); });
      if (grown == variables.end()) {
        close_loop(loop, body, variables, fault);
        return assign(counter, {{}, graph_.number(first + count - 1)});
      }
      const Shape shape = scope_.names.at(grown->first).shape;
      if (grown->second.size() > 1)
        mistake("{} is {} before this loop, and {} after a turn. Keep its shape.", grown->first,
                grown->second.shape.text(), shape.text());
      std::tie(scope_.names, program_.draws, fault_) = before;
      scope_.forget_draws();
      assign(grown->first, {shape, repeated(scope_.names.at(grown->first).term, shape.size())});
    }
  }

  // A name that only the loop uses is not carried out of it.
  void close_loop(Loop& loop, std::span<const Statement> body, std::map<std::string, Value> variables, Term fault) {
    for (const Statement& s : body) {
      const std::string& name = s.name();
      if (variables.contains(name) || !scope_.names.contains(name)) continue;
      const Value own = scope_.names.at(name);
      if (script_.mentions_outside(name, body) || name == "f" || name == "estimate") {
        variables.emplace(name, Value{own.shape, loop.variable(zeros(graph_, own.size()))});
      } else {
        scope_.names.erase(name), places_.erase(name);
      }
    }
    Pairs nexts{{fault, fault_}};
    for (const auto& [name, variable] : variables) nexts.emplace_back(variable.term, scope_.names.at(name).term);
    const std::vector<Term> results = loop.results(nexts);
    fault_ = results.front();
    for (std::size_t k = 1; const auto& [name, variable] : variables) {
      const Value& last = scope_.names.at(name);
      carry(name, {.shape = last.shape, .term = results[k++], .available = variable.available});
    }
  }

  // What a loop carries is not computed again at the next state.
  void carry(const std::string& name, const Value& value) {
    assign(name, value, looks_ahead_ ? scope_.unknown_at_next(value.shape) : value);
  }

  void run(const Statement& s) {
    const std::string& name = s.name();
    places_[name] = s.target.place;
    const bool is_plain = s.operation.empty() && s.target.kind == Kind::name;
    scope_.at(s.target.place, [&] { check_target(name); });
    const bool declares = is_plain && s.value.kind == Kind::call && is_declaration(s.value.word);
    if (!scope_.loops.empty() && (declares || name == "d"))
      mistake("This line cannot be repeated. Move it out of the loop.");
    if (owner_ == Owner::problem && name == "solution" && s.value.kind == Kind::name &&
        (s.value.word == "none" || s.value.word == "None")) {
      program_.sample.has_no_root = true;
      places_.erase(name);
    } else if (declares) {
      scope_.at(s.value.place, [&] { declare(name, s.value); });
    } else {
      const auto evaluate = [&] { return is_plain ? scope_.evaluate(s.value) : scope_.updated(s); };
      Value value = evaluate();
      fault_ = either(fault_, std::exchange(value.fault, graph_.number(0)));
      assign(name, value, states_.contains(name) ? value : also_at_next(evaluate, value));
    }
    if (owner_ == Owner::rule || name != "d") return;
    const int d = known_count(scope_.names.at("d"), "d", kLargestWrittenProblem);
    program_.set_dimension(d);
    scope_.names.insert_or_assign("d", Value{{}, graph_.number(d)});
    scope_.names.emplace("theta", Value{Shape::vector(d), program_.sample.point});
  }

  void check_target(const std::string& name) const {
    if (owner_ == Owner::rule && (name == "n" || name == "d"))
      mistake("{} comes from the run, and a rule cannot set it. Choose another name.", name);
    if (owner_ == Owner::problem && name == "theta") mistake("A problem reads theta, and only a rule moves it.");
    if (owner_ == Owner::problem && name == "d" && program_.dimension > 0) mistake("d is set already. Set it once.");
  }

  // A name that is no state is computed again at the next state and action, where `next` finds it.
  template <class Evaluate>
  Value also_at_next(Evaluate evaluate, const Value& now) {
    return looks_ahead_ ? scope_.at_next(evaluate) : now;
  }

  void assign(const std::string& name, const Value& value) { assign(name, value, value); }

  void assign(const std::string& name, Value value, Value next) {
    if (const auto state = states_.find(name); state != states_.end()) {
      const Shape& shape = state->second->shape;
      if (value.shape != shape && (value.size() > 1 || shape.size() > 1)) {
        mistake("The shapes differ: {} is {}, and this would make it {}. A state keeps the shape of its first value.",
                name, shape.text(), value.shape.text());
      }
      next = value = {shape, state->second->next = at_last_theta(value.term)};
    }
    scope_.names.insert_or_assign(name, value);
    if (looks_ahead_) scope_.next_names.insert_or_assign(name, next);
  }

  void declare(const std::string& name, const Expression& call) {
    if (call.operands.size() != 1 && call.word != "parameter") mistake("{} takes one argument.", call.word);
    const bool is_theta = name == "theta";
    if (!declared_.insert(name).second || (is_theta && call.word != "state"))
      mistake("{} is declared already. Choose another name.", name);
    if (call.word == "state") return declare_state(name, call.operands[0]);
    if (call.word == "parameter") return assign(name, parameter(name, call.operands[0]));
    const auto evaluate = [&] { return scope_.evaluate(call.operands[0]); };
    if (call.is_behaviour()) return declare_behaviour(name, evaluate);
    Value value = evaluate();
    fault_ = either(fault_, std::exchange(value.fault, graph_.number(0)));
    if (value.shape.rank == 2 && value.size() > 1) mistake("A measure is a number or a vector, and this is a matrix.");
    int measured = value.size();
    for (const Measure& earlier : program_.measures) {
      if (earlier.name == name) mistake("The problem has a measure named {} too. Choose another name.", name);
      measured += earlier.value.size();
    }
    if (measured > kMostMeasured) mistake("The measures come to more than the limit of {} numbers.", kMostMeasured);
    program_.measures.push_back({name, at_last_theta(value.term)});
    assign(name, value, also_at_next(evaluate, value));
  }

  template <class Evaluate>
  void declare_behaviour(const std::string& name, Evaluate weights) {
    Environment& environment = scope_.environment("actions");
    if (!program_.behaviour.empty()) mistake("The rule has a behaviour already. Give it one.");
    const Value now = weights();
    if (environment.reads_action(now.term))
      mistake(
          "The action is drawn from the behaviour, which therefore cannot read it, or phi, reward, f, visits or a "
          "state that they have moved. Put this line above those that move the states.");
    const auto chances = [&](When when, const Value& own) {
      const Policy& policy = program_.behaviour[when] = policy_of(environment, when, own);
      return for_each_action(environment, when, policy.chances);
    };
    const Value next = scope_.at_next(weights);
    assign(name, chances(When::now, now), chances(When::next, next));
  }

  // The first of two words stands for 0, and the second for 1.
  Value parameter(const std::string& name, const Expression& fallback) {
    const ParameterInfo& info = *std::ranges::find(parameters_, name, &ParameterInfo::name);
    const bool takes_words = info.accepts == nullptr && !info.takes_matrix;
    if (owner_ == Owner::problem && (takes_words || info.takes_matrix))
      mistake("A problem's parameters are numbers. Read a matrix with array(\"name\").");
    if (const auto matrix = given_.arrays.find(array_for(name)); matrix != given_.arrays.end() && info.takes_matrix)
      return {Shape::matrix(program_.dimension, program_.dimension), graph_.table(matrix->second.values)};
    double value = takes_words ? 0 : known_number(scope_.evaluate(fallback), "A parameter's default");
    if (info.accepts != nullptr ? !info.accepts(value) : !takes_words && value != 1)
      mistake("The default of {} must be {}.", name,
              info.accepts != nullptr ? info.range : "1, which stands for identity");
    if (given_.parameters.contains(name)) value = given_.parameters.at(name);
    program_.parameters[name] = value;
    if (info.takes_matrix) scope_.multiples_of_identity.insert(name);
    return {{}, info.accepts == nullptr ? graph_.number(value) : graph_.table({value})};
  }

  void declare_state(const std::string& name, const Expression& e) {
    const bool is_theta = name == "theta";
    if (is_theta && program_.theta().next != program_.theta().now)
      mistake("theta = state(...) must come before the lines that move theta.");
    // In a first value, each state stands for its own first value.
    std::map<std::string, Value> outside = scope_.names;
    for (const auto& [known, state] : states_) scope_.names.insert_or_assign(known, Value{state->shape, state->now});
    scope_.in_first_value = true;
    const Value value = scope_.evaluate(e);
    scope_.in_first_value = false;
    scope_.names = std::move(outside);
    Pairs firsts;
    for (const State& state : program_.states) {
      const bool is_step = program_.episodes && state.now == program_.episodes->steps;
      firsts.emplace_back(state.now, is_step ? program_.n() : state.first);
    }
    const std::vector first = substituted(std::array{at_last_theta(value.term), at_last_theta(value.fault)}, firsts);
    for (const Term x : ancestors(first)) {
      if (x->op == Op::per_step || x->op == Op::outcome || (x->op == Op::draw && x->layout.inner == 0) ||
          (x->op == Op::placeholder && x != program_.start))
        mistake(
            "A first value comes before any step, so it cannot read n or a sample. Use theta, d and its own draws.");
    }
    program_.first_fault = either(program_.first_fault, first[1]);
    if (is_theta) {
      program_.theta().first = scope_.at_dimension({value.shape, first[0]}, "theta");
      return;
    }
    State& state = program_.add_state(name, value.shape, owner_, first[0]);
    states_[name] = &state;
    assign(name, {state.shape, state.now});
  }

  // Reads a name that has a meaning at the end, if the script sets it.
  template <class Read>
  void if_set(const std::string& name, Read read) {
    if (places_.contains(name)) scope_.at(places_.at(name), [&] { read(scope_.names.at(name)); });
  }

  void finish_problem() {
    for (const char* name : {"d", "f"}) {
      if (!places_.contains(name)) mistake("The problem never sets {0}. It needs both d = ... and f = ....", name);
    }
    Sample& sample = program_.sample;
    if_set("f", [&](const Value& f) {
      sample.f = scope_.at_dimension(f, "f");
      if (!sample.has_no_root && !reads(sample.f, sample.point) &&
          !std::ranges::any_of(program_.states, [&](const State& state) {
            return state.owner == Owner::problem && reads(state.next, program_.theta().now);
          }))
        mistake("f does not depend on theta, so it has no root to find.");
    });
    if_set("solution", [&](const Value& solution) {
      if (!solution.term.known())
        mistake("solution must be known before the run. Make it from numbers, parameters and d.");
      sample.solution = solution.size() == 1 ? repeated(solution.term, program_.dimension)
                                             : scope_.at_dimension(solution, "solution");
    });
    sample.fault = fault_;
    sample.single = {sample.f, sample.fault, sample.row};
    program_.fault = at_last_theta(fault_);
  }

  void finish_rule() {
    const State& theta = program_.theta();
    if (theta.next == theta.now) mistake("The rule never moves theta. Add a line such as theta += f(theta) / n.");
    program_.estimate = theta.next;
    if_set("estimate", [&](const Value& estimate) { program_.estimate = scope_.at_dimension(estimate, "estimate"); });
    if_set("scaling", [&](const Value& scaling) {
      program_.scaling = known_number(scaling, "scaling");
      if (program_.scaling < 0 || program_.scaling > 2)
        mistake("scaling must be from 0 to 2, and is {}.", program_.scaling);
    });
    program_.fault = either(program_.fault, fault_);
    scope_.finish();
    if (program_.sample.environment) program_.sample.environment->finish(program_);
    std::vector<Assignment> all{{program_.slots, program_.estimate}};
    for (const State& state : program_.states) all.push_back({state.slot(), state.next});
    for (const Measure& measure : program_.measures) all.push_back({program_.slots, measure.value});
    const Routine step(all);
    if (step.numbers() > kMostNumbers)
      mistake("A step computes more than the limit of {} numbers. Make the equations smaller.", figure(kMostNumbers));
    if (!step.loops.empty() && step.cost() > kMostInStep)
      mistake("A step takes more than the limit of {} operations. Make its loops or its batch shorter.",
              figure(kMostInStep));
  }

  const Script& script_;
  const Given& given_;
  std::vector<ParameterInfo> parameters_;
  Program& program_;
  Graph& graph_;
  Owner owner_;
  Scope scope_;
  std::map<std::string, State*> states_;
  std::map<std::string, Place> places_;  // where each name was last set
  std::set<std::string> declared_;
  Term fault_;
  bool looks_ahead_;  // to the next state and action
  Place end_;
};

}  // namespace

void add_problem(const Script& script, const Given& given, Program& program) {
  Translator(script, given, program, Owner::problem).finish();
}

void add_rule(const Script& script, const Given& given, Program& program) {
  if (given.behaviour != nullptr && !script.has_behaviour()) {
    const Translator translated(*given.behaviour, given, program, Owner::rule);
  }
  Translator(script, given, program, Owner::rule).finish();
}

}  // namespace lyapsim::equations
